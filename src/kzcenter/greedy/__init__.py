"""Gonzalez, Algorithm 1 and Algorithm 2, on top of each row's distance to its nearest centre."""
