"""From a table's cells to a matrix: what each column holds, which to use, and their scaling."""
