"""The smallest shock of each kind at which each strategy's loss passes a limit."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from backtest.analyses.findings import Findings
from backtest.analyses.search.root import Trial, crossing, read
from backtest.analyses.search.variants import is_drawn, plan_like
from backtest.analyses.stress.ladders import ladders, shocked
from backtest.engine.plan import RunPlan
from backtest.results.summary import with_error
from backtest.results.words import MEASURE_NAMES, measured, quoted
from backtest.study.requests.searches import ReverseStress

#: How closely a break is placed, as a share of the distance between two rungs.
_PRECISION = 0.004


class _Losses:
    """Each strategy's loss by the size of one kind of shock. No size is run twice."""

    def __init__(self, findings: Findings, request: ReverseStress, plan: RunPlan, kind: str) -> None:
        self._runner, self._request, self._plan, self._kind = findings.runner, request, plan, kind
        self._known: dict[tuple[str, float], Trial] = {}

    def run(self, names: Sequence[str], size: float) -> None:
        request, plan = self._request, shocked(self._kind, size, self._request.at, self._plan).plan
        chosen = replace(plan, strategies=[each for each in plan.strategies if each.name in names])
        outcome = self._runner.simulate(chosen, f"Reverse stress: {self._kind} {size:.3g}")
        for name in names:
            value, error = read(outcome.sample(name), request.measure, "reverse_stress", "measure")
            self._known[name, size] = Trial(0.0 - value if request.measure == "mean" else value, error)

    def of(self, name: str, size: float) -> Trial:
        if (name, size) not in self._known:
            self.run([name], size)
        return self._known[name, size]


def add(findings: Findings) -> None:
    study, request, plan = findings.study, findings.study.reverse_stress, findings.plan
    if request is None:
        return
    if is_drawn(study) and request.paths < study.paths:
        plan = plan_like(study.replace(paths=request.paths), study, plan)
    names, shocks = [each.name for each in study.strategy], {}
    for kind, sizes in ladders(request, plan).items():
        losses = _Losses(findings, request, plan, kind)
        for size in sizes:
            losses.run(names, size)
        found = {name: _first_break(losses, name, sizes, request.limit) for name in names}
        shocks[kind] = {"sizes": sizes, "strategies": found}
    findings.summary["reverse_stress"] = {
        "limit": request.limit,
        "measure": request.measure,
        "at": shocked("gap down", 0.0, request.at, plan).time,
        "paths": plan.paths.size,
        "shocks": shocks,
    }
    findings.conclude(_conclusion(request, shocks))


def _first_break(losses: _Losses, name: str, sizes: list[float], limit: float) -> dict[str, Any]:
    """Every rung is run, as a larger shock need not lose more: a gap can take an option far from its strike."""
    curve = [losses.of(name, size).value for size in sizes]
    first = next((rung for rung, loss in enumerate(curve) if loss > limit), None)
    size: tuple[float | None, float | None] = None, None
    if first:
        size = crossing(partial(losses.of, name), limit, sizes[first - 1], sizes[first], _PRECISION)
    return {
        "verdict": "holds" if first is None else "breaks" if first else "already broken",
        **with_error("size", size),
        "recovers": first is not None and min(curve[first:]) <= limit,
        "losses": curve,
    }


def _conclusion(request: ReverseStress, shocks: dict[str, Any]) -> str:
    measure = "mean loss" if request.measure == "mean" else MEASURE_NAMES[request.measure]
    limit = f"limit of {measured(request.measure, request.limit)} on the {measure}"
    kind, first = next(iter(shocks.items()))
    standing = {name: own for name, own in first["strategies"].items() if own["verdict"] != "already broken"}
    if not standing:
        return f"Every strategy is past the {limit} with no shock at all."
    name = max(standing, key=lambda each: standing[each]["size"] or float("inf"))
    size = standing[name]["size"] or first["sizes"][-1]
    shock = f"{size:.3g} times the volatility" if kind == "volatility" else f"a {kind} of {100 * size:.3g}%"
    shock = shock.replace("a option", "an option")
    if standing[name]["verdict"] == "holds":
        return f"Even {shock}, the most that was tried, leaves {quoted(name)} within the {limit}."
    rank = ", and on these paths no strategy stands more" if len(first["strategies"]) > 1 else ""
    if standing[name]["size_se"] is None:
        rank += "; that rests on too little for an error bar"
    return f"It takes {shock} to push {quoted(name)} past the {limit}{rank}."
