"""Fits the mean-reverting models to a price history."""
