"""Distances: one narrow interface, and a module for each family of points."""
