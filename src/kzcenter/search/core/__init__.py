"""The search on a core: lists of some rows and candidates, drawn afresh in each round."""
