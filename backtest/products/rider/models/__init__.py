"""Kou models whose jumps change from year to year, and the projection of their parameters."""
