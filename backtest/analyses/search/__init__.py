"""Sweeps, tuning and solving: reruns of a study with some keys changed."""
