"""Geometric Brownian motion."""

from backtest.market.jump_diffusion import JumpDiffusion


class GBM(JumpDiffusion):
    """Log-normal prices with no jumps: the Black-Scholes model."""

    tag = ("model", "gbm")
