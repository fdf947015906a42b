"""How a table is laid out among a file's cells: where its header, its time columns and its series are."""
