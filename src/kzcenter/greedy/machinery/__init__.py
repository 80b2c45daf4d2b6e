"""What makes the greedy algorithms fast. Nothing here changes a pick."""
