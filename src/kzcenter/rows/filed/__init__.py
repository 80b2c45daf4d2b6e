"""Rows for a search that holds only some lists: in an inverted file, or as they are."""
