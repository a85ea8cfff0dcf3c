"""Statistics, comparison, saving and loading."""
