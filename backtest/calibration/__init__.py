"""Fit market models to a price history. Series go in and plain data come out."""
