"""Files as people download and save them: from bytes to a grid of cells, a sheet with a header, and series."""
