"""Fit market models to a price history. Series go in and plain data come out."""

from backtest.market.calibration.fitting import Fit, fit

__all__ = ["Fit", "fit"]
