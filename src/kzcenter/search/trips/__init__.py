"""Shorter trips, once the radius is settled."""
