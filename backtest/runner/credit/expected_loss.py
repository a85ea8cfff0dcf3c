"""The expected loss on the positions held with a counterparty whose default is independent of prices."""

from __future__ import annotations

import numpy as np

from backtest.engine.closeout import NettingSet
from backtest.engine.setting import Setting
from backtest.market.state import State
from backtest.models.options.leg import CALL, Leg
from backtest.numerics.compiled import Array

_TIMES = 16
_PRICES = 601


def formula_loss(netting_set: NettingSet, setting: Setting) -> float | None:
    """Return the present value of the loss on a one-path block's opening positions, or None if it needs simulation."""
    party, opening = netting_set.party, setting.desk.opening
    held = [holding for holding in netting_set.holdings if holding.units[0]]
    if not held:
        return 0.0
    claims = [holding.claim.default_free() for holding in held]
    if party.default.survival(0.0) is None or party.margin_period:
        return None
    if party.loses_leg_by_leg and all(claim.sign for claim in claims):
        worths = [holding.units[0] * holding.marks(opening).value[0] for holding in held]
        shares = [party.loss_share(0.0, claim.expiry) or 0.0 for claim in claims]
        return float(np.maximum(worths, 0.0) @ shares)
    expiry = claims[0].expiry
    if not setting.pricing.model.storable:
        return None
    if not all(claim.is_options and claim.expiry == expiry for claim in claims):
        return None
    if setting.pricing.options(0.0, expiry).factors:
        return None
    # Gauss-Legendre in the chance of default, so that each node is a default time of known weight.
    times = np.linspace(0, expiry, 8193)
    defaulted = 1 - np.asarray(party.default.survival(times))
    nodes, weights = np.polynomial.legendre.leggauss(_TIMES)
    # Exposure grows like the root of time, which a square in the node makes smooth.
    nodes, weights = ((nodes + 1) / 2) ** 2, weights * (nodes + 1) / 2
    exposures = [
        _expected_exposure(netting_set, setting, float(np.interp(node * defaulted[-1], defaulted, times)), expiry)
        for node in nodes
    ]
    return float((1 - party.recovery) * defaulted[-1] * (weights @ exposures))


def _expected_exposure(netting_set: NettingSet, setting: Setting, time: float, expiry: float) -> float:
    """Exposure at a time is a function of the price then, so a strip of calls that expire then replicates it."""
    opening = setting.desk.opening
    rate, dividend = float(opening.rate), float(opening.dividend)
    width = max(float(np.sqrt(np.max(setting.pricing.model.total_variance(opening)) * time)), 1e-6) / 2
    reach = np.arcsinh(min(6 + 20 * width, 50) / width)
    strikes = opening.price[0] * np.exp((rate - dividend) * time + width * np.sinh(np.linspace(-reach, reach, _PRICES)))

    def spread_out(time: float, price: Array, rows: Array | None) -> State:
        return State(rows, time, price, np.log(price), 1.0, rate, dividend, exact=True)  # type: ignore[arg-type]

    exposure = netting_set.exposure(spread_out(time, strikes, np.zeros(_PRICES, dtype=np.intp)))
    today = spread_out(expiry - time, np.full(_PRICES, opening.price[0]), None)
    calls = setting.pricing.options(0.0, expiry).marks(today, [Leg(CALL, strikes, 1.0)], expiry).value
    # A call spread over its width is a digital, and the exposure is a sum of those.
    return float(exposure[0] * np.exp(-rate * time) + np.diff(exposure) @ (-np.diff(calls) / np.diff(strikes)))
