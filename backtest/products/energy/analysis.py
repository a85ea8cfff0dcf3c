"""For energy: the forward curve against the paths, the price that a unit ends up costing, and default against price."""

from __future__ import annotations

from typing import Any

import numpy as np

from backtest.analyses.findings import Findings
from backtest.contracts.forward import Forward
from backtest.numerics.compiled import Array
from backtest.products.energy.models.base import MeanReverting
from backtest.products.energy.pricing.reverting import Fixing
from backtest.results.summary import with_error

_FAN_PATHS, _FAN_DATES, _SHOWN_PATHS = 2_000, 400, 3
_QUANTILES = {"q01": 0.01, "q05": 0.05, "q25": 0.25, "q50": 0.5, "q75": 0.75, "q95": 0.95, "q99": 0.99}
_DRIVERS = {"average_price": "Average spot price over delivery", "settlement_price": "Price at settlement"}
_BANDS = 10


def add(findings: Findings) -> None:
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
    """Replay some of the paths for their quantiles. A simulated market also gives its curves."""
    paths, market = findings.plan.paths, findings.study.market
    chosen = np.unique(np.linspace(0, paths.size - 1, min(paths.size, _FAN_PATHS)).astype(np.intp))
    source, stride = paths.source(chosen, frozenset()), -(-paths.grid.last // _FAN_DATES)
    opening, rows = source.state.take(np.array([0])), []
    shown = np.linspace(0, len(chosen) - 1, _SHOWN_PATHS).astype(np.intp)
    for tick, time in enumerate(paths.grid.times):
        for _ in source.advance(tick) if tick else ():
            pass
        if tick % stride == 0 or tick == paths.grid.last:
            price = source.state.price
            rows.append([time, *np.quantile(price, list(_QUANTILES.values())), *price[shown]])
    names = ["time", *_QUANTILES, *(f"sample_{number + 1}" for number in range(_SHOWN_PATHS))]
    table = dict(zip(names, np.array(rows).T.copy(), strict=True))
    if isinstance(market, MeanReverting):
        for name, law in {"forward": paths.cohorts[0].pricing.risk_neutral(), "expected": market}.items():
            assert isinstance(law, MeanReverting)
            table[name] = np.array([law.outstanding(opening, Fixing(t, t, t), None).mean[0] for t in table["time"]])
    return table


def _add_defaults(findings: Findings, price: Array) -> None:
    """Tabulate each counterparty's chance of default in each tenth of the paths, from the lowest prices up."""
    base, rows = findings.base, []
    bands = np.array_split(np.argsort(price, kind="stable"), _BANDS) if len(price) >= 10 * _BANDS else []
    for name in findings.study.counterparty:
        failed = ~np.isnan(base.paths.column(f"default_time:{name}"))
        rows += [(name, price[band].mean(), failed[band].mean()) for band in bands if failed.any()]
    if rows:
        columns = map(list, zip(*rows, strict=True))
        findings.tables["default_by_price"] = dict(zip(("counterparty", "price", "chance"), columns, strict=True))


def _add_unit_prices(findings: Findings, contract: Forward) -> None:
    """Express P&L as a price a unit.

    A sold forward is the position of one who buys at spot prices. One bought from a counterparty is taken as such a
    buyer's cover, and one bought from no one in particular as the position of a producer.
    """
    base, paid = findings.base, contract.side == "sold" or contract.counterparty is not None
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
    key, sign = ("q99", 1) if paid else ("q01", -1)
    first, best = next(iter(figures)), min(figures, key=lambda name: sign * (figures[name][key] or 0.0))
    if best != first and len(units) >= 1_000:
        findings.conclude(
            f"One time in a hundred, a unit {'costs more' if paid else 'earns less'} than {figures[first][key]:,.2f} with"
            f" \N{LEFT DOUBLE QUOTATION MARK}{first}\N{RIGHT DOUBLE QUOTATION MARK}, and {figures[best][key]:,.2f} with"
            f" \N{LEFT DOUBLE QUOTATION MARK}{best}\N{RIGHT DOUBLE QUOTATION MARK}."
        )
