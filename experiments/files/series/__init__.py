"""From the cells of a table's column to values on even intervals."""
