"""The published solvers that the paper cites, one to a file."""
