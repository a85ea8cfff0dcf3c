"""The smallest shock of each kind at which each strategy's loss passes a limit, alone and with counterparties failing."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from backtest.analyses.findings import Findings
from backtest.analyses.search.root import Trial, read
from backtest.analyses.search.variants import is_drawn, plan_like
from backtest.analyses.stress.first_break import first_break
from backtest.analyses.stress.ladders import failures, held_fixed, ladders, shocked
from backtest.analyses.stress.reverse_finding import conclusions
from backtest.engine.plan import RunPlan
from backtest.runner.independence import own_strategies
from backtest.runner.plan import one_path
from backtest.study.requests.searches import ReverseStress


def add(findings: Findings) -> None:
    """Run the study's `[reverse_stress]`, if it has one, and add `reverse_stress` to the summary."""
    study, request, plan = findings.study, findings.study.reverse_stress, findings.plan
    if request is None:
        return
    if is_drawn(study) and request.paths < study.paths:
        plan = plan_like(study.replace(paths=request.paths), study, plan)
    names = [strategy.name for strategy in plan.strategies]
    exposed = {group: _exposed_to(group, plan) for group in failures(list(plan.counterparties))}
    laid_out, shocks = ladders(request, plan), {}
    for kind, sizes in laid_out.sizes.items():
        search = partial(_Search, findings, request, plan, kind)
        shocks[kind] = {
            "sizes": sizes,
            "held_fixed": held_fixed(kind, plan),
            "strategies": search(failing=()).breaks(names, sizes),
            "with_defaults": [
                {"failing": list(group), "strategies": search(failing=group).breaks(affected, sizes)}
                for group, affected in exposed.items()
                if affected
            ],
        }
    findings.summary["reverse_stress"] = found = {
        "limit": request.limit,
        "measure": request.measure,
        "at": shocked("gap down", 0.0, request.at, plan).time,
        "paths": plan.paths.size,
        "shocks": shocks,
        "not_searched": laid_out.not_searched,
        "strategies": {name: _other_runs(findings.summary, name, request) for name in names},
    }
    if plan.paths.grid.dated:
        found["date"] = str(plan.paths.calendar.dates_at(found["at"]))
    for sentence in conclusions(found):
        findings.conclude(sentence)


class _Search:
    """The reruns for one kind of shock, in which some counterparties fail. No size is run twice for a strategy."""

    def __init__(
        self, findings: Findings, request: ReverseStress, plan: RunPlan, kind: str, failing: Sequence[str]
    ) -> None:
        self._runner, self._request, self._plan = findings.runner, request, plan
        self._kind, self._failing = kind, failing
        self._dust = 100 * findings.base.design.dust
        self._known: dict[tuple[str, float], Trial] = {}

    def breaks(self, names: Sequence[str], sizes: Sequence[float]) -> dict[str, dict[str, Any]]:
        """Return where each of some strategies first passes the limit. They climb the rungs together."""
        for size in sizes:
            self._run(names, size)
        return {name: first_break(partial(self._loss, name), sizes, self._request.limit, self._dust) for name in names}

    def _loss(self, name: str, size: float) -> Trial:
        if (name, size) not in self._known:
            self._run([name], size)
        return self._known[name, size]

    def _run(self, names: Sequence[str], size: float) -> None:
        measure = self._request.measure
        plan = shocked(self._kind, size, self._request.at, self._plan, self._failing).plan
        plan = replace(plan, strategies=[each for each in plan.strategies if each.name in names])
        defaults = ", with defaults" if self._failing else ""
        outcome = self._runner.simulate(plan, f"Reverse stress: {self._kind} {size:.3g}{defaults}")
        for name in names:
            value, error = read(outcome.sample(name), measure, "reverse_stress", "measure")
            if plan.paths.grid.dated:
                error = 0.0  # it asks what would have happened in this one history, and that is no estimate
            self._known[name, size] = Trial(_as_loss(value, measure), error)


def _as_loss(value: float, measure: str) -> float:
    """Return a measure so that larger is worse, as all but the mean already are."""
    return 0.0 - value if measure == "mean" else value


def _exposed_to(parties: Sequence[str], plan: RunPlan) -> list[str]:
    """Name the strategies that a failure of some parties can touch. A user's own may react to any default."""
    exposed = {strategy.name for strategy in own_strategies(plan)}
    exposed |= {account.name for account in one_path(plan).accounts if any(map(account.exposed_to, parties))}
    return [strategy.name for strategy in plan.strategies if strategy.name in exposed]


def _other_runs(summary: dict[str, Any], name: str, request: ReverseStress) -> dict[str, Any]:
    """Hold the base run and the study's own stresses to the same limit. They use every path, and mix their shocks."""

    def is_past(run: dict[str, Any]) -> bool:
        value = run["strategies"][name]["pnl"][request.measure]
        return value is not None and _as_loss(value, request.measure) > request.limit

    stresses = [stress for stress, run in summary.get("stress", {}).items() if is_past(run)]
    return {"past_limit_unstressed": is_past(summary), "stresses_past_limit": stresses}
