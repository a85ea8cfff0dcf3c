"""Greeks by finite differences, for the pricers that have no formula for them."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from backtest.market.state import State
from backtest.models.marks import Greek, Marks
from backtest.models.valuation import Valuation
from backtest.numerics.compiled import Level

#: Marks the claim at a state, under a valuation.
Mark = Callable[[State, Valuation], Marks]

_PRICE_STEP = 5e-4  # a share of the price
_VOLATILITY_STEP = 0.002
_RATE_STEP = 0.001
_TIME_STEP = 2e-4  # years, or a twentieth of a trading day


def bumped(greek: Greek, mark: Mark, state: State, valuation: Valuation, expiry: float) -> Level | tuple[Level, ...]:
    """Return one Greek of a claim whose next payment is at `expiry`, in the units of `Marks`."""
    if greek == "gamma":
        return _gamma(mark, state, valuation)
    if greek == "vega":
        return _vega(mark, state, valuation)
    if greek == "theta":
        return _theta(mark, state, valuation, expiry)
    up, down = (mark(state.changed(rate=state.rate + move), valuation) for move in (_RATE_STEP, -_RATE_STEP))
    return (up.value - down.value) / (2 * _RATE_STEP)


def _gamma(mark: Mark, state: State, valuation: Valuation) -> tuple[Level, ...]:
    scale = np.abs(state.price)
    if state.log_price is None:
        # A price that can pass through zero gives no scale there.
        scale = np.maximum(scale, 1e-3)
    step = _PRICE_STEP * scale
    up, down = (mark(state.repriced(state.price + move), valuation) for move in (step, -step))
    return tuple((high - low) / (2 * step) for high, low in zip(up.ratios, down.ratios, strict=True))


def _vega(mark: Mark, state: State, valuation: Valuation) -> Level:
    up, down = (valuation.model.bump_volatility(state, move) for move in (_VOLATILITY_STEP, -_VOLATILITY_STEP))
    high, low = (mark(each.state, valuation.with_model(each.model)).value for each in (up, down))
    return (high - low) / (up.volatility - down.volatility)


def _theta(mark: Mark, state: State, valuation: Valuation, expiry: float) -> Level:
    # Both ends come from the tables, so that their difference is not that between a table and a formula.
    now = state.changed(exact=False)
    step = np.clip((expiry - now.time) / 100, 0.0, _TIME_STEP)
    change = mark(now.aged(step), valuation).value - mark(now, valuation).value
    return change / np.maximum(step, 1e-300)
