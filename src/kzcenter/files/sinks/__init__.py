"""Frames into files: a module for each family of formats."""
