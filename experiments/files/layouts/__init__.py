"""How a table is laid out in its grid: its header, its time columns and its series."""
