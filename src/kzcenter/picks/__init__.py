"""The ways in which `select` takes its input apart."""
