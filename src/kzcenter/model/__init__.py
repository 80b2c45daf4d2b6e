"""What the algorithms work on and return: problems, solutions, coresets and weighted rows."""
