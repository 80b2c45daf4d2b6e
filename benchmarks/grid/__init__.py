"""A search for holes: many kinds of problem, each beside the release and a reference."""
