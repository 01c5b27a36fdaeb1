"""Grids of heights, read as bands of cells."""
