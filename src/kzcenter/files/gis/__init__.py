"""Coordinate systems and geometries. Their libraries come with the `gis` extra."""
