"""What the clock sees of a market: its state at an instant, its events, its grid of times and its data."""
