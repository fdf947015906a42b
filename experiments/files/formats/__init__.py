"""Readers that turn the bytes of each file format into grids of cells."""
