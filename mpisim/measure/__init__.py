"""Measurements of one tile, in whole numbers, and how the results of two tiles combine."""
