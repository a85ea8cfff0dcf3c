"""A study in words, for the report: what was assumed, and what to doubt."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from backtest.contracts.base import Contract
from backtest.contracts.book import contract_name
from backtest.engine.account import Account
from backtest.engine.instrument import Instrument
from backtest.engine.plan import RunPlan
from backtest.models.base import Market, Model
from backtest.results.path_table import PathTable
from backtest.spec import Spec
from backtest.spec.files import by_name
from backtest.spec.spelled import Span
from backtest.study.checks.barriers import crossed_barrier_doubts
from backtest.study.checks.idle_keys import idle_keys, idle_parameters
from backtest.study.checks.scale import slips
from backtest.study.study import Study

_SHARES = {
    "rate", "dividend", "drift", "spread", "option_spread", "borrow_fee",
    "borrowing_rate", "lending_rate", "borrowing_spread", "lending_spread",
}  # fmt: skip


def _parameters(spec: Spec, skip: tuple[str, ...] = (), positive: bool = True) -> str:
    """List the plain parameters that matter: all but the zeros and words left at their defaults.

    Where a price need not be `positive`, its volatility is in its own units, and so are its further assets'.
    """
    phrases, positive = [], getattr(spec, "positive", positive)
    for key, field in type(spec).model_fields.items():
        value = getattr(spec, key)
        if key in skip or key in ("fit", "file") or value is None or np.ndim(getattr(value, "values", 0)):
            continue
        if value == field.default and not _size(value):
            continue
        if isinstance(value, Spec | Mapping):
            tables = value if isinstance(value, Mapping) else {key: value}
            inner = {name: table for name, table in tables.items() if isinstance(table, Spec)}
            phrases += [f"{name} ({_parameters(table, positive=positive)})" for name, table in inner.items()]
            continue
        if isinstance(value, tuple) and value and all(isinstance(each, float) for each in value):
            phrases.append(f"{key.replace('_', ' ')} {value[0]:,.6g}" + f" to {value[-1]:,.6g}" * (len(value) > 1))
        if not isinstance(value, int | float | str):
            continue
        is_share = key in _SHARES or (key == "volatility" and positive)
        text = str(value) if isinstance(value, str | bool) else f"{100 * value:.4g}%" if is_share else f"{value:,.6g}"
        phrases.append(f"{key.replace('_', ' ')} {text}")
    return ", ".join(phrases)


def _size(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and value != 0


def _market(market: Market) -> str:
    if market.as_model():
        return f"{market.word}: {_parameters(market)}"
    levels = {key: getattr(market, key, None) for key in ("rate", "dividend")}
    constant = ", ".join(f"{key} {100 * value:.4g}%" for key, value in levels.items() if isinstance(value, float))
    return f"{market.word}: {constant}" if constant else market.word


def assumptions(study: Study, plan: RunPlan) -> dict[str, str]:
    said = {"Market": _market(study.market), **plan.paths.facts}
    said |= {"Sampling": drawn} if (drawn := study.sampling.describe()) else {}
    pricing = plan.paths.cohorts[0].pricing
    if pricing is study.market:
        said.setdefault("Pricing", pricing.describe_pricing())
    else:
        said.setdefault("Pricing", f"{pricing.word}: {_parameters(pricing, skip=Model.inherited)}".rstrip(": "))
    for number, contract in enumerate(study.contract):
        premium = "the pricing model's value" if contract.premium is None else f"{contract.premium:,.10g}"
        text = f"{contract.side}: {contract.describe()}; premium {premium}"
        text += f"; {when}" if (when := contract.schedule.describe()) else ""
        text += f"; with {contract.counterparty}" if contract.counterparty else ""
        text += f"; it {default.describe()}" if (default := getattr(contract, "default", None)) else ""
        text += f"; {assumed}" if (assumed := contract.assumes(pricing)) else ""
        said[contract_name(number, len(study.contract)).capitalize()] = text
    if study.book is not None:
        said |= {"Book": study.book.rows.describe("position"), "Columns of the book": study.book.rows.reading}
    blotters = [each.rows for each in study.contract_files() if each.holds_trades]
    said |= by_name(("Blotter", f"{rows.describe('trade')}. {rows.reading}") for rows in blotters)
    said["Costs"] = _parameters(study.costs) or "none"
    said |= {f"Counterparty {name}": party.describe() for name, party in study.counterparty.items()}
    return said | ({"Provider": study.provider.describe()} if study.provider else {})


def doubts(study: Study, plan: RunPlan, paths: PathTable | None = None) -> list[str]:
    """Return the warnings of a study's parts. Those of tables are known only once the tables are built."""
    found = [*plan.paths.warnings, *idle_parameters(study), *slips(study)]
    found += crossed_barrier_doubts(plan)
    if study.book is not None:
        found += study.book.strike_doubts(plan.paths.calendar, plan.paths.spots)
    found += [doubt for contract in plan.contracts for doubt in contract.warnings(plan.paths.spots)]
    by_kind: dict[str, str] = {}
    for valuation in list(plan.valuations.values()):
        for doubt in valuation.warnings():
            # A walk-forward study has many fits, whose doubts differ only in their figures.
            by_kind.setdefault("".join(filter(str.isalpha, doubt)), doubt)
    found += by_kind.values()
    if paths is not None:
        found += _term_doubts(study, paths)
    if "paths" in study.model_fields_set and study.paths != plan.paths.size:
        found.append(f"paths = {study.paths:,} is ignored: this market has {plan.paths.size:,} of its own.")
    if study.provider:
        found.append("What the provider leaves unpaid at its own default counts as a gain here. Others bear that loss.")
    step = 1 / plan.paths.grid.steps_per_year
    if not study.market.watch_interval() and plan.paths.grid.steps_per_year in (365, 366):
        found += _day_doubts(study)
    for name, party in study.counterparty.items():
        if 0 < party.margin_period < 2 * step:
            found.append(
                f"{name} posts collateral only at steps, which are long beside its margin period, so its losses are"
                " overstated. Raise steps_per_year."
            )
    return list(dict.fromkeys(found))


def longest_option(contracts: Sequence[Contract]) -> float:
    """Return the longest time, in years, from one date of a contract on options to its next."""
    return max((each.longest_life() for each in contracts if each.traded_as == "option"), default=0.0)


def hedge_doubts(study: Study, accounts: Sequence[Account]) -> list[str]:
    """Return the warnings that depend on what the strategies trade."""
    traded = [instrument.contract for account in accounts for instrument in account.instruments]
    held = [entry.contract for entry in accounts[0].setting.book.entries]
    too_long = study.market.quote_doubts(study.pricing, longest_option([*held, *traded]))
    return [*too_long, *_quote_doubts(study, accounts), *idle_keys(study, accounts)]


def _quote_doubts(study: Study, accounts: Sequence[Account]) -> list[str]:
    """Say, of a replay, which hedges were bought at prices that no market quoted."""
    modelled = [each.name for each in accounts if any(_is_modelled(one, study) for one in each.instruments)]
    if not modelled or not study.market.historical:
        return []
    names = " and ".join(f'"{name}"' for name in modelled)
    return [
        f"The options or forwards of {names} trade at the pricing model's values plus"
        " the spread, not at past market quotes. Dealers usually charge more for protection than a model fitted to"
        " prices does, which flatters such hedges."
    ]


def _is_modelled(instrument: Instrument, study: Study) -> bool:
    real = study.market.is_dated and all(fill.price is not None or fill.opening for fill in instrument.fills)
    return not instrument.is_asset and not (instrument.fills and real)


def _term_doubts(study: Study, paths: PathTable) -> list[str]:
    lowest: dict[str, float] = {}
    for name in paths.names:
        if name.startswith("term:"):
            term = name.removeprefix("term:").split("@")[0].split(" ")[0]
            lowest[term] = min(lowest.get(term, np.inf), float(paths.column(name).min()))
    return [doubt for contract in study.contract_shapes for doubt in contract.term_warnings(lowest)]


def _day_doubts(study: Study) -> list[str]:
    """Warn that "30d" is not 30 steps of a simulation that has a step for every calendar day."""
    in_days: list[Span] = []

    def note(number: float, key: str) -> float:
        if isinstance(number, Span) and number.unit == "d":
            in_days.append(number)
        return number

    own_stresses = [stress for stress in study.stress if stress.library is None]
    for part in (*study.contract, *study.strategy, *study.counterparty.values(), *own_stresses):
        part.with_numbers(note)
    return [
        f'"{each.written()}" counts trading days, 252 to a year, and so is {365 * each:.0f} of this market\'s daily steps.'
        f' For calendar days, write "{each.count:g}cd".'
        for each in in_days[:1]
    ]
