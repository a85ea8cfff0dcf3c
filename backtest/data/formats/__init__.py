"""Turns a file of any format into a grid of cells, without asking what they mean."""
