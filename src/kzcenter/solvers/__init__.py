"""The published solvers, one to a file."""
