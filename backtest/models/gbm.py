"""Geometric Brownian motion."""

from backtest.models.jump_diffusion import JumpDiffusion


class GBM(JumpDiffusion):
    """Log-normal prices with no jumps: the Black-Scholes model."""

    tag = ("model", "gbm")
