"""Derman and Kamal's estimate of the error of hedging at N dates, sqrt(pi / 4N) x volatility x vega.

It is for one call or put near the money, hedged at the right volatility in a Black-Scholes market ("When You Cannot
Hedge Continuously: The Corrections to Black-Scholes").
"""

from __future__ import annotations

import math

import numpy as np

from backtest.analyses.findings import Findings
from backtest.engine.strategy import Strategy
from backtest.pricing.black_scholes import black_scholes
from backtest.results.path_table import column_name
from backtest.results.statistics import Sample
from backtest.results.summary import with_error
from backtest.results.words import figure, quoted

#: How far the strike may lie from the forward, in standard deviations.
_NEAR_THE_MONEY = 0.5
_FEWEST_TRADES = 4


def add(findings: Findings) -> None:
    study, base, grid = findings.study, findings.base, findings.plan.paths.grid
    market, pricing = findings.plan.paths.simulator, findings.plan.paths.cohorts[0].pricing
    contract, option = findings.plan.contracts[0], findings.plan.contracts[0].plain_option(findings.plan.paths.spots[0])
    if market is None or option is None or len(findings.plan.contracts) > 1 or contract.counterparty or study.provider:
        return
    if option.maturity > grid.horizon:
        return
    volatility = market.black_scholes_volatility()
    if not volatility or pricing.black_scholes_volatility() != volatility or findings.plan.paths.size < 2:
        return
    moneyness = math.log(market.spot / option.strike) + (market.rate - market.dividend) * option.maturity
    if abs(moneyness) > _NEAR_THE_MONEY * volatility * math.sqrt(option.maturity):
        return
    greeks = black_scholes(
        option.sign, market.spot, option.strike, option.maturity, volatility, market.rate, market.dividend
    )
    scale = option.quantity * volatility * float(greeks.vega)
    found, steps = {}, grid.regular[:-1]
    for strategy in study.strategy:
        if not _is_plain_delta(strategy, volatility) or isinstance(strategy.every, str):
            continue
        if (trades := int(np.count_nonzero((steps >= 0) & (steps % strategy.every == 0)))) >= _FEWEST_TRADES:
            # The formula knows no frictions, so it is set against the P&L before them.
            sample = Sample(base.paths.column(column_name(strategy.name, "diffusion")), base.design)
            found[strategy.name] = {"dates": trades, "estimate": math.sqrt(math.pi / (4 * trades)) * scale}
            found[strategy.name] |= with_error("simulated", sample.measured("sd"))
    if found:
        findings.summary["derman_kamal"] = found
        name, first = next(iter(found.items()))
        findings.conclude(
            f"Trading on only {first['dates']:,} dates leaves {quoted(name)} a standard deviation of"
            f" {figure(first['simulated'])} before costs; Derman and Kamal's rule gives {figure(first['estimate'])}."
        )


def _is_plain_delta(strategy: Strategy, volatility: float) -> bool:
    if strategy.tag != ("kind", "delta") or getattr(strategy, "volatility", None) not in (None, volatility):
        return False
    plain = type(strategy)(name=strategy.name, every=strategy.every)
    return strategy.replace(volatility=None, after_jump=False, band_to="target") == plain
