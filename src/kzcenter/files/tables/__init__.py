"""Users' files as tables of cells: one reader for each format, behind `DataFiles`."""
