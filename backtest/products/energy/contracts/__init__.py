"""Contracts on a price that cannot be stored. Their hedges are forwards."""
