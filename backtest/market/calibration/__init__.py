"""Fit market models to a price history. Series go in and plain data come out."""

from backtest.market.calibration.fitting import Fit, fit
from backtest.market.calibration.projection import JumpProjection, project_jumps, yearly_parameters

__all__ = ["Fit", "JumpProjection", "fit", "project_jumps", "yearly_parameters"]
