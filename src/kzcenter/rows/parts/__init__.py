"""Blocks of rows that need not fit in memory together, and how a task reaches each."""
