"""An inverted file: rows are grouped in k-means cells, and a query scans only the nearest few."""
