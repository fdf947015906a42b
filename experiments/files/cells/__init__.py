"""Grids of cells, and what a single cell can say: a number, a date, a unit or a name."""
