"""Power, gas and oil: mean-reverting prices with spikes, and contracts on a period of delivery."""
