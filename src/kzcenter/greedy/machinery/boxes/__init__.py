"""Farthest-first in few dimensions: skip every box that a new centre cannot improve."""
