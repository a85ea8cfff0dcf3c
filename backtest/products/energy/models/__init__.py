"""Mean-reverting prices with spikes, for what cannot be stored."""
