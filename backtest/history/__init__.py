"""Paths that were observed, not simulated: rolling windows, the bootstrap and a user's own paths."""
