"""Geometric Brownian motion."""

from backtest.models.jump_diffusion import JumpDiffusion


class GBM(JumpDiffusion):
    """Log-normal prices with no jumps: the Black-Scholes model.

    >>> import backtest as bt
    >>> market = bt.GBM(spot=100, rate="5%", volatility="20%")
    >>> round(bt.price(bt.Study(market=market, contract=bt.Call(strike=100, maturity="1y")))["value"], 4)
    10.4506
    """

    tag = ("model", "gbm")

    def tilted_keys(self, boost: float, tilt: float) -> dict[str, float]:
        return {}

    def black_scholes_volatility(self) -> float:
        return self.volatility
