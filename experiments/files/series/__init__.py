"""The reading of a table's series, from the cells of a column to values on even intervals."""
