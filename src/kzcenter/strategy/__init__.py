"""Facts in, choices out. Nothing here reads a row, and no step below can ask again."""
