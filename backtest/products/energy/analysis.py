"""For energy: the forward curve against the paths, the price that a unit ends up costing, and default against price."""

from __future__ import annotations

import math
from typing import Any, cast

import numpy as np

from backtest.analyses.findings import Findings
from backtest.contracts.forward import Forward
from backtest.market.state import State
from backtest.numerics.compiled import Array
from backtest.products.energy.models.base import MeanReverting
from backtest.products.energy.pricing.reverting import Fixing
from backtest.results.summary import with_error
from backtest.results.words import quoted

_FAN_PATHS, _FAN_DATES, _SHOWN_PATHS = 2_000, 400, 3
_QUANTILES = {"q01": 0.01, "q05": 0.05, "q25": 0.25, "q50": 0.5, "q75": 0.75, "q95": 0.95, "q99": 0.99}
_DRIVERS = {"average_price": "Average spot price over delivery", "settlement_price": "Price at settlement"}
_BANDS = 10


def add(findings: Findings) -> None:
    """Add the summary's "energy", and the tables "spot_prices" and "default_by_price", to a study priced as energy."""
    if not isinstance(findings.plan.paths.cohorts[0].pricing, MeanReverting):
        return
    summary, contracts = findings.summary, findings.plan.contracts
    periods = [list(period) for contract in contracts if (period := getattr(contract, "delivery", None))]
    summary["energy"] = {"deliveries": periods}
    findings.tables["spot_prices"] = _fan(findings)
    for column, label in _DRIVERS.items():
        if column in findings.base.paths.names:
            summary["words"] = summary["words"] | {"driver": column, "driver_label": label}
    _add_defaults(findings, findings.base.paths.column(summary["words"]["driver"]))
    delivered = "discounted_units" in findings.base.paths.names
    if delivered and len(contracts) == 1 and isinstance(contracts[0], Forward):
        _add_unit_prices(findings, contracts[0])


def _fan(findings: Findings) -> dict[str, Any]:
    """Replay some of the paths for the quantiles of the spot price. A simulated market also gives its curves."""
    paths = findings.plan.paths
    chosen = np.unique(np.linspace(0, paths.size - 1, min(paths.size, _FAN_PATHS)).astype(np.intp))
    shown = np.linspace(0, len(chosen) - 1, _SHOWN_PATHS).astype(np.intp)
    stride = math.ceil(paths.grid.last / _FAN_DATES)
    source = paths.source(chosen, frozenset())
    opening = source.state.take(np.array([0]))
    rows = []
    for tick, time in enumerate(paths.grid.times):
        if tick:
            for _ in source.advance(tick):
                pass
        if tick % stride == 0 or tick == paths.grid.last:
            price = source.state.price
            rows.append([time, *np.quantile(price, list(_QUANTILES.values())), *price[shown]])
    names = ["time", *_QUANTILES, *(f"sample_{number + 1}" for number in range(_SHOWN_PATHS))]
    table = dict(zip(names, np.array(rows).T.copy(), strict=True))
    laws = {"forward": paths.cohorts[0].pricing.risk_neutral(), "expected": findings.study.market}
    if isinstance(findings.study.market, MeanReverting):
        table |= {name: _mean_prices(cast(MeanReverting, law), opening, table["time"]) for name, law in laws.items()}
    return table


def _mean_prices(law: MeanReverting, opening: State, times: Array) -> Array:
    """Return the spot price that a law expects at each of some times."""
    return np.array([law.outstanding(opening, Fixing(time, time, time), None).mean[0] for time in times])


def _add_defaults(findings: Findings, price: Array) -> None:
    """Tabulate each counterparty's chance of default in each tenth of the paths, from the lowest prices up."""
    if len(price) < 10 * _BANDS:
        return
    bands = np.array_split(np.argsort(price, kind="stable"), _BANDS)
    table: dict[str, list[Any]] = {"counterparty": [], "price": [], "chance": []}
    for name in findings.study.counterparty:
        failed = ~np.isnan(findings.base.paths.column(f"default_time:{name}"))
        if failed.any():
            table["counterparty"] += [name] * _BANDS
            table["price"] += [price[band].mean() for band in bands]
            table["chance"] += [failed[band].mean() for band in bands]
    if table["counterparty"]:
        findings.tables["default_by_price"] = table


def _add_unit_prices(findings: Findings, contract: Forward) -> None:
    """Express P&L as a price a unit.

    A sold forward is the position of one who buys at spot prices. One bought from a counterparty is taken as such a
    buyer's cover, and one bought from no one in particular as the position of a producer.
    """
    base = findings.base
    paid = contract.side == "sold" or contract.counterparty is not None
    units, average, premium = (base.paths.column(name) for name in ("discounted_units", "average_price", "premium"))
    strike = base.paths.column("term:strike") if isinstance(contract.strike, str) else contract.strike
    figures = {}
    for name in base.processes:
        if contract.side == "bought" and paid:
            price = average - base.pnl(name) / units
        else:
            price = strike + contract.direction * (base.pnl(name) - premium) / units
        quantiles = dict(zip(_QUANTILES, np.quantile(price, list(_QUANTILES.values())).tolist(), strict=True))
        figures[name] = with_error("mean", base.design.mean(price)) | quantiles
    findings.summary["energy"] |= {"unit_price": figures, "unit_price_is": "paid" if paid else "received"}
    if len(units) >= 1_000:
        _conclude_unit_prices(findings, figures, paid)


def _conclude_unit_prices(findings: Findings, figures: dict[str, Any], paid: bool) -> None:
    """Compare the first strategy's bad case with the best one's, if that is another."""
    key, sign = ("q99", 1) if paid else ("q01", -1)
    first = next(iter(figures))
    best = min(figures, key=lambda name: sign * (figures[name][key] or 0.0))
    if best != first:
        worse = "costs more" if paid else "earns less"
        findings.conclude(
            f"One time in a hundred, a unit {worse} than {figures[first][key]:,.2f} with {quoted(first)}, and"
            f" {figures[best][key]:,.2f} with {quoted(best)}."
        )
