"""The figures of `summary.json` that come from the paths."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from backtest.engine.ledger import PARTS
from backtest.numerics.compiled import Array
from backtest.results.path_table import PathTable, column_name
from backtest.results.statistics import MEASURES, Design, Sample, Statistic, WithError

Figures = dict[str, Any]


def with_error(name: str, estimate: WithError) -> Figures:
    """Return a figure and its standard error under the keys that the summary gives them.

    >>> with_error("mean", (1.5, 0.1))
    {'mean': 1.5, 'mean_se': 0.1}
    """
    return {name: estimate[0], f"{name}_se": estimate[1]}


def summarise_strategy(paths: PathTable, name: str, design: Design) -> Figures:
    """Return one strategy's P&L figures, their split by cause, and its trading.

    `withheld` says, for each measure of the P&L that has no standard error, why not.
    """

    def column(figure: str) -> Array:
        return paths.column(column_name(name, figure))

    parts = {part: design.mean(column(part)) for part in PARTS}
    residual = Sample(column("residual_loss"), design)
    residual_figures = with_error("mean", residual.measured("mean")) | with_error("sd", residual.measured("sd"))
    del residual
    sample = Sample(column("pnl"), design)
    pnl = sample.describe()
    without_error = [measure for measure in MEASURES if pnl[f"{measure}_se"] is None]
    withheld = {measure: design.obstacle(sample.estimate(measure)) for measure in without_error}
    del sample
    return {
        "pnl": pnl,
        "withheld": withheld,
        "residual_loss": residual_figures,
        "attribution": {part: estimate[0] for part, estimate in parts.items()},
        "attribution_se": {part: estimate[1] for part, estimate in parts.items()},
        **with_error("trading_cost", (0.0 - parts["trading"][0], parts["trading"][1])),
        **with_error("turnover", design.mean(column("turnover"))),
        **with_error("trades", design.mean(column("trades"))),
    }


def _given(values: Array, event: Any, design: Design) -> WithError:
    """Return a mean over the paths with some event: a ratio of two means."""
    chance = design.average(event)
    if not chance:
        return None, None
    values = np.where(event, values, 0.0)
    mean = design.average(values) / chance
    return mean, design.error_of(Statistic(mean, (values - mean * event) / chance, rarity=float(event.mean())))


def summarise_default(paths: PathTable, party: str, strategies: Sequence[str], design: Design) -> Figures:
    """Say how often a party defaults, and what that does to each strategy."""
    times = paths.column(f"default_time:{party}")
    failed = ~np.isnan(times)
    effects = {}
    for name in strategies:
        pnl = paths.column(column_name(name, "pnl"))
        effects[name] = with_error("pnl_with_default", _given(pnl, failed, design))
        effects[name] |= with_error("pnl_without_default", _given(pnl, ~failed, design))
        if (column := column_name(name, f"default_loss:{party}")) in paths.names:
            loss = paths.column(column)
            charge = design.average(loss)
            # With few defaults, a charge of nothing is not known to be exact.
            error = design.error_of(Statistic(charge, loss - charge, rarity=float(failed.mean())))
            effects[name] |= with_error("credit_charge", (charge, error))
            effects[name] |= with_error("loss_given_default", _given(loss, failed, design))
    return {
        "count": int(failed.sum()),
        **with_error("probability", design.chance(failed)),
        **with_error("mean_time", _given(times, failed, design)),
        "strategies": effects,
    }
