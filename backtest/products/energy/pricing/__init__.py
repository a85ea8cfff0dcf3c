"""Formulas for forwards and options under the mean-reverting models."""
