"""Work on every row, behind one interface: in memory, and in parts on disk or in Dask."""
