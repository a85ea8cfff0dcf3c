"""Compiled primitives that the layers above share."""
