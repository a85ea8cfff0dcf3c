"""Refuses the reruns that cannot work, before any time is spent on the base run."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from backtest.analyses.risk.moves import daily_history
from backtest.analyses.search.root import MOST_RUNS
from backtest.analyses.search.variants import is_whole, trying, varied
from backtest.analyses.stress.ladders import failures, ladders
from backtest.analyses.stress.script import schedule_all
from backtest.errors import InputError
from backtest.runner.plan import draft_plan
from backtest.spec import suggest
from backtest.study.checks.limits import Pass
from backtest.study.requests.keys import value_at
from backtest.study.requests.searches import Solve, Tune, points
from backtest.study.study import Study


@contextmanager
def under(table: str, number: int = 0, count: int = 1) -> Iterator[None]:
    """Place any refusal in a study's table, or in one of several of that name."""
    try:
        yield
    except InputError as error:
        place = (table, number) if count > 1 else (table,)
        raise error.under(*place) from None


def check_reruns(study: Study) -> None:
    for values in points(study.sweep):
        with under("sweep"):
            if varied(study, values).market.is_dated != study.market.is_dated:
                raise InputError(": a dated run and rolling windows give different figures. Run them as two studies.")
    if study.market.is_dated:
        _check_one_path(study)
    tables: list[tuple[str, Any]] = [("tune", study.tune), ("solve", study.solve)]
    for table, requests in tables:
        for number, request in enumerate(requests):
            with under(table, number, len(requests)):
                _check_search(study, request)
    if study.risk and study.risk.check and study.market.is_dated:
        study.risk.lookback_days(daily_history(study.market).trading_days())
    # Stresses are fitted to a run, and a study with no strategy can only be priced, or have its risk measured.
    if study.strategy and (study.stress or study.reverse_stress):
        plan = draft_plan(study)
        schedule_all(study.stress, plan)
        if study.reverse_stress:
            with under("reverse_stress"):
                ladders(study.reverse_stress, plan)


def _check_one_path(study: Study) -> None:
    """Refuse the measures that compare paths, as a dated run has one."""
    requests: list[tuple[str, Any]] = [("solve", each) for each in study.solve]
    for table, request in (*requests, ("reverse_stress", study.reverse_stress)):
        if request is not None and request.measure != "mean":
            raise InputError(
                f'= "{request.measure}" needs many paths, and a dated run has one. Write measure = "mean" for its P&L,'
                " discounted to the start.",
                table,
                "measure",
            )


def reruns(study: Study, base: Pass) -> list[Pass]:
    """Return about the passes that a study makes after its base run."""
    found = [base] * len(study.stress)
    # A stress that moves implied volatility is run once more without that.
    found += [base for stress in study.stress if any(each.implied_volatility for each in (stress, *stress.then))]
    for values in points(study.sweep):
        variant = varied(study, values)
        with trying(values, "sweep"):
            found.append(base.varied(variant, study))
    found += [base._replace(strategies=1)] * MOST_RUNS * (len(study.tune) + len(study.solve))
    if study.reverse_stress:
        search = base._replace(paths=min(base.paths, study.reverse_stress.paths))
        found += [search] * MOST_RUNS * (1 + len(failures(list(study.counterparty))))
    for extension in study.extensions():
        simulated = base.paths == study.paths
        found.append(base._replace(paths=extension.rerun_paths() or base.paths) if simulated else base)
    return found


def _check_search(study: Study, request: Tune | Solve) -> None:
    if request.strategy not in (names := [each.name for each in study.strategy]):
        problem = f'= "{request.strategy}" is not one of the study\'s. {suggest(request.strategy, names)}'
        raise InputError(problem, "strategy")
    place = "parameter" if isinstance(request, Tune) else "key"
    try:
        own = value_at(study, request.key)
    except InputError as error:
        raise InputError(f": {error}", place) from None
    values = getattr(request, "values", None)
    if not (values or own is None or isinstance(own, int | float | str)):
        raise InputError(f'= "{getattr(request, place)}" is not a number that can be searched for.', place)
    for value in values or [round(end) if is_whole(study, request.key) else end for end in request.between or ()]:
        varied(study, {request.key: value})
