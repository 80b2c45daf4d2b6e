"""One file for each question that the driver answers."""
