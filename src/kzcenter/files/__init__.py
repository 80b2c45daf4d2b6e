"""Tables in, results out, and the saved formats."""
