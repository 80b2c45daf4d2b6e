"""What a command shows and writes."""
