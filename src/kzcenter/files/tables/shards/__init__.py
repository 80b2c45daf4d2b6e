"""Several files, a pattern or a folder as one table, behind `DataFiles`."""
