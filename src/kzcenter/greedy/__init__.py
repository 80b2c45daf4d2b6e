"""Gonzalez and Algorithms 1 to 3 of the paper, each readable against its statement."""
