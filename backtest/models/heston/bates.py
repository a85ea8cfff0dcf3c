"""Bates's model: a stochastic variance, and jumps."""

from __future__ import annotations

from backtest.models.heston.model import Heston
from backtest.models.merton import WithNormalJumps


class Bates(WithNormalJumps, Heston):
    """Heston's variance with Merton's jumps in the price. A jump leaves the variance as it was."""

    tag = ("model", "bates")
