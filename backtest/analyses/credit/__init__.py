"""What defaults did in a run: their frequency, losses and exposure."""
