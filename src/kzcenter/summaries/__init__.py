"""Small weighted stand-ins for large data."""
