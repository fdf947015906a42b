"""Heat for the rooms and for hot water."""
