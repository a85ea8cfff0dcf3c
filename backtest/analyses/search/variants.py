"""Studies that differ from the base in a few keys, and their setups."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from backtest.engine.plan import RunPlan
from backtest.errors import InputError
from backtest.runner.credit.rebates import rebates
from backtest.runner.prepare import plan_run
from backtest.spec.base import show
from backtest.study.layout import in_plain_numbers
from backtest.study.requests.keys import changed, steps, value_at
from backtest.study.study import Study

_VARIED = (
    "paths",
    "seed",
    "horizon",
    "market",
    "pricing",
    "contract",
    "book",
    "costs",
    "counterparty",
    "provider",
    "strategy",
)


def spelled(values: Mapping[str, Any], whole: bool = False) -> str:
    """Write some keys and values as "key = value, ...". `whole` keeps every digit."""
    return ", ".join(f"{key} = {repr(value) if whole else show(value)}" for key, value in values.items())


@contextmanager
def trying(values: Mapping[str, Any], *place: str) -> Iterator[None]:
    """Say in any refusal which values were being tried."""
    try:
        yield
    except InputError as error:
        raise InputError(f": with {spelled(values)}, {error}", *place) from error


def strategies_at(study: Study, key: str) -> list[str | int]:
    """Return the places of the strategies that a key under `strategy` sets."""
    return [step for step, _ in steps(study.strategy, key.removeprefix("strategy."))]


def varied(study: Study, values: Mapping[str, Any]) -> Study:
    """Return a study with some dotted keys set, and checked as a file's would be."""
    with trying(values):
        for key in values:
            if key == "strategy" or key.endswith((".", ".name")):
                raise InputError('name a parameter, as in "strategy.NAME.every".')
            if key.partition(".")[0] in type(study).model_fields.keys() - _VARIED:
                raise InputError(f"only keys under {', '.join(_VARIED)} can be varied.")
        return changed(study, values)


def is_whole(study: Study, key: str) -> bool:
    """Whether a key takes whole numbers only."""
    value = value_at(study, key)
    return (isinstance(value, int) and not isinstance(value, bool)) or key.endswith(".every")


def is_drawn(study: Study) -> bool:
    """Whether another seed gives other paths."""
    return study.market.drawn


def differences(study: Study, base: Study) -> set[str]:
    """Return the tables and top-level keys in which a variant differs from its base."""
    return {key for key in _VARIED if getattr(study, key) != getattr(base, key)}


def only(study: Study, names: Sequence[str]) -> Study:
    """Return a study with just the named strategies."""
    return study.replace(strategy=[each for each in study.strategy if each.name in names])


def plan_like(study: Study, base: Study, plan: RunPlan) -> RunPlan:
    """Return a variant's plan, with as much as it can share of the base's `plan`: its paths and its tables."""
    differing = differences(study, base)
    laid_out_afresh = study.has_dates or not _in_plain_numbers(study, plan)
    if differing & {"market", "pricing"} or laid_out_afresh:
        return plan_run(study)
    dates = [[contract.dates() for contract in each.contract] for each in (study, base)]
    if differing & {"paths", "seed"} or dates[0] != dates[1]:
        return replace(plan_run(study), valuations=plan.valuations)
    parts = {"contracts": study.contract, "strategies": study.strategy, "counterparties": study.counterparty}
    shared = replace(plan, costs=study.costs, provider=study.provider, **parts)  # type: ignore[arg-type]
    return replace(shared, rebates=rebates(study, shared))


def _in_plain_numbers(study: Study, plan: RunPlan) -> bool:
    """Whether a study's parts can go into a plan as they are, with no date, count of days or percentage to work out."""
    parts = [*study.contract, *study.strategy, *study.counterparty.values(), *filter(None, [study.provider])]
    return all(in_plain_numbers(part, plan.paths.calendar, plan.paths.spots) is part for part in parts)
