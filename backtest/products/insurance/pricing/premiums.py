"""Insurance premiums, after Freyschmidt's option model, and those that it is compared with. All are present values.

Shareholders put in `equity`, policyholders pay the premium, and the sum is invested against the loss.

`assets`, `equity` and `loss` are today's levels in money, and the loss is paid after `years`.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

from backtest.errors import InputError
from backtest.products.insurance.pricing.exchange import AssetLossLaw, exchange, shortfall_probability


def _root(function: Callable[[float], float], low: float, high: float) -> float:
    from scipy.optimize import brentq

    return float(brentq(function, low, high, xtol=1e-14, rtol=1e-13))


def default_put(law: AssetLossLaw, assets: float, loss: float, years: float) -> float:
    """Return the value of the claims that the assets will not meet."""
    return float(exchange(law, assets, loss, years).put.value[0])


def equity_value(law: AssetLossLaw, assets: float, loss: float, years: float, frictional_cost: float) -> float:
    """Return the value of the shareholders' claim, (assets - loss)+, less the share of it lost to `frictional_cost`."""
    return (1 - frictional_cost) * float(exchange(law, assets, loss, years).call.value[0])


def fair_premium(law: AssetLossLaw, equity: float, loss: float, years: float, frictional_cost: float = 0.0) -> float:
    """Return the premium at which the shareholders' claim is worth the equity that they put in.

    It solves (1 - frictional_cost) C(equity + premium, loss) = equity, where C is the exchange option. With no risk,
    and a frictional cost of 20%, the premium must meet the loss and turn an equity of 40 into 50:

    >>> print(f"{fair_premium(AssetLossLaw(0, 0), equity=40, loss=100, years=1, frictional_cost=0.2):.2f}")
    110.00
    """
    # The call lies between assets - loss and the assets, each carried to the end.
    least = equity / (1 - frictional_cost) * math.exp(-law.asset_growth * years)
    most = least + loss * math.exp((law.loss_growth - law.asset_growth) * years)
    assets = _root(lambda held: equity_value(law, held, loss, years, frictional_cost) - equity, least / 2, 2 * most)
    return assets - equity


def zanjani_premium(law: AssetLossLaw, equity: float, loss: float, years: float, capital_cost: float = 0.0) -> float:
    """Return Zanjani's premium: the claims expected to be paid, plus a charge of `capital_cost` on each unit of equity.

    It solves premium = E[loss] - E[(loss - assets)+] + capital_cost x equity, under the real-world law. With no risk:

    >>> print(f"{zanjani_premium(AssetLossLaw(0, 0), equity=40, loss=100, years=1, capital_cost=0.05):.2f}")
    102.00
    """
    most = loss * math.exp(law.loss_growth * years) + capital_cost * equity
    return _root(lambda paid: most - default_put(law, equity + paid, loss, years) - paid, -equity / 2, 2 * most)


def assets_for_cover(law: AssetLossLaw, loss: float, years: float, cover: float) -> float:
    """Return the assets today that meet the whole loss with the probability `cover`."""

    def excess(log_ratio: float) -> float:
        return shortfall_probability(law, loss * math.exp(log_ratio), loss, years) - (1 - cover)

    if excess(-200) * excess(200) > 0:
        raise InputError(f"= {cover:g} is out of reach at any level of assets.", "cover")
    return loss * math.exp(_root(excess, -200, 200))


def implied_tilt(price: Callable[[float], float], quote: float, tilts: Sequence[float]) -> float:
    """Return the tilt nearest to zero at which `price` meets a quote. `tilts` are rising points that bracket it."""
    prices = [price(tilt) for tilt in tilts]
    crossings = [n for n in range(len(tilts) - 1) if (prices[n] - quote) * (prices[n + 1] - quote) <= 0]
    if not crossings:
        raise InputError(
            f"fits no tilt: those from {tilts[0]:g} to {tilts[-1]:g} give {min(prices):,.6g} to {max(prices):,.6g},"
            f" and the quote is {quote:,.6g}."
        )
    return min((_root(lambda tilt: price(tilt) - quote, tilts[n], tilts[n + 1]) for n in crossings), key=abs)
