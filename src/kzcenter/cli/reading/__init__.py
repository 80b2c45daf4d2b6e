"""What a command reads: its data, its sites and its existing centres."""
