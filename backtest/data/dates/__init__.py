"""Reads the dates of a table, however they are spelled."""
