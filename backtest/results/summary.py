"""The figures of `summary.json` that come from the paths."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from backtest.engine.ledger import PARTS
from backtest.results.path_table import PathTable, column_name
from backtest.results.statistics import Design, Sample

Figures = dict[str, Any]


def with_error(name: str, estimate: tuple[float | None, float | None]) -> Figures:
    return {name: estimate[0], f"{name}_se": estimate[1]}


def summarise_strategy(paths: PathTable, name: str, design: Design) -> Figures:
    def mean(figure: str) -> tuple[float, float | None]:
        return design.mean(paths.column(column_name(name, figure)))

    parts = {part: mean(part) for part in PARTS}
    residual = Sample(paths.column(column_name(name, "residual_loss")), design)
    residual_figures = with_error("mean", residual.measured("mean")) | with_error("sd", residual.measured("sd"))
    del residual
    return {
        "pnl": Sample(paths.column(column_name(name, "pnl")), design).describe(),
        "residual_loss": residual_figures,
        "attribution": {part: estimate[0] for part, estimate in parts.items()},
        "attribution_se": {part: estimate[1] for part, estimate in parts.items()},
        **with_error("trading_cost", (0.0 - parts["trading"][0], parts["trading"][1])),
        **with_error("turnover", mean("turnover")),
        **with_error("trades", mean("trades")),
    }


def _given(values: Any, event: Any, design: Design) -> tuple[float | None, float | None]:
    """Return a mean over the paths with some event: a ratio of two means."""
    chance = design.average(event)
    if not chance:
        return None, None
    values = np.where(event, values, 0.0)
    mean = design.average(values) / chance
    return mean, design.error((values - mean * event) / chance) if event.sum() > 1 else None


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
            effects[name] |= with_error("credit_charge", design.mean(loss))
            effects[name] |= with_error("loss_given_default", _given(loss, failed, design))
    return {
        "count": int(failed.sum()),
        **with_error("probability", design.mean(1.0 * failed)),
        **with_error("mean_time", _given(times, failed, design)),
        "strategies": effects,
    }


def sampling_warnings(count: int, design: Design) -> list[str]:
    found = []
    if count < 100:
        found.append(
            f"With {count} path{'s' * (count > 1)}, some figures are left empty: a standard deviation needs 2 paths,"
            " a 95% figure 20 and a 99% figure 100."
        )
    if design.weights is not None and (worth := count / float(np.mean(design.weights**2))) < max(0.02 * count, 100):
        found.append(
            f"The weights are so uneven that, outside the tail that they favour, the {count:,} paths are worth about"
            f" {worth:,.0f}. Means and their errors are unreliable. Use a smaller boost or tilt."
        )
    if design.overlap:
        spans = (count + design.overlap) / (design.overlap + 1)
        errors = "Standard errors allow for that" if spans >= 4 else "That is too few for standard errors"
        found.append(
            f"The {count:,} windows overlap, and hold only about {spans:.0f} independent ones. {errors}. The tail"
            " figures describe this history's few worst episodes, and may understate what can happen."
        )
    return found
