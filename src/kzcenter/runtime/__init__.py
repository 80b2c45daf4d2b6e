"""Compilation, threads and progress: how work runs, whatever the work is."""
