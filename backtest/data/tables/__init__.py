"""Finds the header, the rows of data and the meaning of each column in a grid of cells."""
