"""Finds the table in a file, whatever its format and layout, and reads its numbers."""
