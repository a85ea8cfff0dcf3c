"""The option to exchange a loss for assets, when both diffuse and jump: Margrabe's formula in a Poisson series.

Given the number of jumps of each kind, the two are lognormal with means F1 and F2, and their log ratio has variance v:

    put = sum of weight x [F2 N(sqrt(v) - d) - F1 N(-d)],    d = (ln(F1 / F2) + v / 2) / sqrt(v)

The put is summed, as it is the small one, and the call follows by parity. The interest rate cancels.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from backtest.errors import InputError
from backtest.numerics.compiled import Array, Level, kernel
from backtest.numerics.elementary import exp, normal_cdf
from backtest.products.insurance.pricing.esscher import JointJumps

_MOST_TERMS = 2_000_000
_SHORTEST = 1e-12  # years


@dataclass(frozen=True)
class AssetLossLaw:
    """An insurer's assets and its loss, as two geometric Brownian motions with jumps.

    `volatility` (of the assets) and `loss_volatility` are yearly and of the diffusions alone, which have
    `correlation`. `jumps` has an entry for each independent source of jumps.
    """

    volatility: float
    loss_volatility: float
    correlation: float = 0.0
    jumps: tuple[JointJumps, ...] = ()
    #: The expected growth a year of each, less the interest rate. A dividend yield q is a growth of -q.
    asset_growth: float = 0.0
    loss_growth: float = 0.0

    @property
    def intensity(self) -> float:
        """The expected number of jumps a year, from all sources."""
        return sum(each.intensity for each in self.jumps)

    @property
    def variance(self) -> float:
        """The yearly variance of ln(assets / loss) between jumps."""
        first, second = self.volatility, self.loss_volatility
        return max(first**2 + second**2 - 2 * self.correlation * first * second, 0.0)

    def jump_growth(self, asset: float, loss: float) -> float:
        """Return the growth a year that jumps are expected to bring to the assets (1, 0) or the loss (0, 1)."""
        return sum(each.intensity * math.expm1(min(each.log_moment(asset, loss), 700)) for each in self.jumps)

    def against_cash(self) -> AssetLossLaw:
        """Return the law with cash in place of the assets, under which the put is a call on the loss."""
        moving = (each for each in self.jumps if each.loss_mean or each.loss_sd)
        jumps = tuple(replace(each, asset_mean=0.0, asset_sd=0.0) for each in moving)
        return replace(self, volatility=0.0, jumps=jumps, asset_growth=0.0)


class ClaimValues(NamedTuple):
    """The present value of one claim held and its sensitivities, each with shape (paths,)."""

    value: Array
    #: The derivative of the value in the assets.
    delta: Array
    #: The expected change in value a year from jumps.
    event_drift: Array


class ExchangeValues(NamedTuple):
    """The three claims from which every payoff on the assets and the loss is made up."""

    #: Claims on the final assets, the final loss, and the shortfall (loss - assets)+.
    assets: ClaimValues
    loss: ClaimValues
    put: ClaimValues

    def mix(self, assets: float = 0.0, loss: float = 0.0, put: float = 0.0) -> ClaimValues:
        """Return a portfolio of so many of each claim. A negative number is a claim sold."""
        parts = zip(self.assets, self.loss, self.put, strict=True)
        return ClaimValues(*(assets * first + loss * second + put * third for first, second, third in parts))

    @property
    def call(self) -> ClaimValues:
        """The claim on (assets - loss)+."""
        return self.mix(assets=1, loss=-1, put=1)


def exchange(law: AssetLossLaw, assets: Level, loss: Level, left: Level, tolerance: float = 1e-14) -> ExchangeValues:
    """Value claims on the final assets, the final loss and the shortfall, with `left` years to go.

    `assets` and `loss` are today's levels, in money. They and `left` are each one number or one for each path. Terms
    worth less than `tolerance` of the loss are left out.

    Without jumps this is Margrabe's formula. Here the log ratio has an sd of 0.5, so the put is 100 (2 N(0.25) - 1):

    >>> law = AssetLossLaw(volatility=0.3, loss_volatility=0.4)
    >>> print(f"{exchange(law, assets=100, loss=100, left=1).put.value[0]:.3f}")
    19.741
    """
    assets_now, loss_now, years = (
        np.array(each, dtype=float) for each in np.broadcast_arrays(np.atleast_1d(assets), loss, left)
    )
    years = np.maximum(years, _SHORTEST)
    # Rounding the horizon up lets many dates share their terms.
    terms = _terms(law.jumps, 2.0 ** math.ceil(math.log2(years.max(initial=0.01))), tolerance)
    asset_jump_growth, loss_jump_growth = law.jump_growth(1, 0), law.jump_growth(0, 1)
    carry = np.exp(law.asset_growth * years)
    held = assets_now * carry
    owed = loss_now * np.exp(law.loss_growth * years)
    # ln F1 and ln F2, given that no jump comes.
    log_assets = np.log(np.maximum(held, 1e-300)) - asset_jump_growth * years
    log_loss = np.log(np.maximum(owed, 1e-300)) - loss_jump_growth * years
    put, slope, drift = np.zeros((3, len(assets_now)))
    _sum(terms, log_assets, log_loss, years, np.log(years), law.variance, law.intensity, put, slope, drift)
    return ExchangeValues(
        assets=ClaimValues(held, carry, asset_jump_growth * held),
        loss=ClaimValues(owed, 0 * owed, loss_jump_growth * owed),
        put=ClaimValues(put, slope / np.maximum(assets_now, 1e-300), drift),
    )


def shortfall_probability(law: AssetLossLaw, assets: float, loss: float, years: float) -> float:
    """Return the probability under `law` that the loss is above the assets after `years`, from their levels today.

    Two that start level and move alike are as likely to end in either order:

    >>> shortfall_probability(AssetLossLaw(0.2, 0.2), assets=100, loss=100, years=1)
    0.5
    """
    from scipy.special import ndtr

    count, weight, _, _, variance, gap = _terms(law.jumps, years, 1e-14).T
    asset_drift = law.asset_growth - law.jump_growth(1, 0) - law.volatility**2 / 2
    loss_drift = law.loss_growth - law.jump_growth(0, 1) - law.loss_volatility**2 / 2
    mean = math.log(max(assets, 1e-300) / loss) + (asset_drift - loss_drift) * years + gap
    weights = np.exp(weight + count * math.log(years) - law.intensity * years)
    return float(weights @ ndtr(-mean / np.sqrt(law.variance * years + variance + 1e-24)))


@lru_cache(maxsize=256)
def _terms(jumps: tuple[JointJumps, ...], horizon: float, tolerance: float) -> Array:
    """Return a row for each count of jumps that matters.

    It holds their number, and what they add to ln(weight), ln F1, ln F2, and the variance and mean of the log ratio.
    """
    from scipy.special import gammaln, pdtrc

    rows, bounds = np.zeros((1, 6)), np.ones((1, 2))
    for each in (each for each in jumps if each.intensity):
        asset_step, loss_step = each.log_moment(1, 0), each.log_moment(0, 1)
        # The put is below F2, which weights counts as a higher intensity would.
        means = each.intensity * horizon * np.exp([0.0, min(loss_step, 50)])
        most = means.max() + 10 * math.sqrt(means.max()) + 25
        if most * len(rows) > _MOST_TERMS:
            raise InputError("The jumps are too many or too large to price. Lower their intensity, size or tilt.")
        count = np.arange(int(most), dtype=float)
        variance = max(each.asset_sd**2 + each.loss_sd**2 - 2 * each.covariance, 0.0)
        weight = count * math.log(each.intensity) - gammaln(count + 1)
        gap = each.asset_mean - each.loss_mean
        own = np.column_stack([count, weight, count * asset_step, count * loss_step, count * variance, count * gap])
        # The chance of so many or more bounds the weight at any shorter time. The drift looks one jump further.
        reach = np.where(count[:, None] < 2, 1.0, pdtrc(np.maximum(count[:, None] - 2, 0), means))
        rows = (rows[:, None] + own).reshape(-1, 6)
        bounds = (bounds[:, None] * reach).reshape(-1, 2)
        kept = bounds.max(axis=1) > tolerance
        rows, bounds = rows[kept], bounds[kept]
    return rows


@kernel
def _sum(
    terms: Array,
    log_assets: Array,
    log_loss: Array,
    years: Array,
    log_years: Array,
    variance: float,
    intensity: float,
    put: Array,
    slope: Array,
    drift: Array,
) -> None:
    """Add each of the `_terms` to the put, to its slope in the log of the assets, and to its event drift."""
    for term in terms:
        count, constant, asset_step, loss_step, jump_variance = term[0], term[1], term[2], term[3], term[4]
        for i in range(len(put)):
            log_weight = constant + count * log_years[i] - intensity * years[i]
            log_f1, log_f2 = log_assets[i] + asset_step, log_loss[i] + loss_step
            sd = math.sqrt(variance * years[i] + jump_variance + 1e-24)
            d = (log_f1 - log_f2) / sd + sd / 2
            asset_leg = exp(max(log_weight + log_f1, -700.0)) * normal_cdf(-d)
            worth = exp(max(log_weight + log_f2, -700.0)) * normal_cdf(sd - d) - asset_leg
            put[i] += worth
            slope[i] -= asset_leg
            # One more jump shifts the Poisson weights by one, which multiplies each by count / (intensity x years).
            drift[i] += worth * (count / years[i] - intensity)
