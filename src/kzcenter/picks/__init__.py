"""How `select` takes its input apart: one table, small clouds, batches and groups."""
