"""Reads a column of dates or times, however they are spelled."""
