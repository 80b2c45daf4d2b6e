"""Point clouds: a module for each format, which reads and writes it as named arrays."""
