"""Heston's stochastic variance, and Bates's model, which adds jumps to it."""
