"""The value of a key, such as the premium or a cap, at which a strategy's P&L meets a target."""

from __future__ import annotations

import math
from itertools import pairwise
from typing import Any

import numpy as np

from backtest.analyses.checks import under
from backtest.analyses.findings import Findings
from backtest.analyses.search.root import Trial, crossing, read
from backtest.analyses.search.variants import is_whole, only, plan_like, varied
from backtest.errors import InputError
from backtest.results.summary import with_error
from backtest.results.words import MEASURE_NAMES, figure, measured, quoted
from backtest.study.requests.keys import value_at
from backtest.study.requests.searches import Solve

_SCAN_POINTS = 7
#: With no range given, the search steps away from the study's own value by these multiples of it.
_WIDENING = (0.25, 0.5, 0.9, 2, 4, 10, 30)
_PRECISION = 1e-5


def add(findings: Findings) -> None:
    """Solve each `[solve]` table of the study, and add its answer to the summary and the finding."""
    requests = findings.study.solve
    for number, request in enumerate(requests):
        with under("solve", number, len(requests)):
            found = _Solver(findings, request).result()
        findings.summary.setdefault("solve", []).append(found)
        error, measure = "", MEASURE_NAMES[request.measure]
        if findings.base.recorded:
            measure = "discounted P&L"
        elif found["value_se"] is None:
            error = " (on too little evidence for an error bar)"
        elif found["value_se"] > 1e-9 * abs(found["value"]):
            error = f" (standard error {figure(found['value_se'], 2)})"
        value = found["value"] if isinstance(found["value"], int) else figure(found["value"], 4)
        findings.conclude(
            f"With {request.key} = {value}{error}, the {measure} of {quoted(request.strategy)}"
            f" {'meets' if found['met'] else 'comes nearest to'} the target of"
            f" {measured(request.measure, request.target)}."
        )


class _Solver:
    """One search: it brackets the target, and then closes in on it. No value is run twice."""

    def __init__(self, findings: Findings, request: Solve) -> None:
        self._findings, self._request = findings, request
        self._whole = is_whole(findings.study, request.key)
        self._known: dict[float, Trial] = {}
        self._premiums: dict[float, float] = {}

    def _allowed(self, point: float) -> float:
        return round(point) if self._whole else float(point)

    def _measure(self, point: float) -> Trial:
        findings, request, point = self._findings, self._request, self._allowed(point)
        if point not in self._known:
            variant = only(varied(findings.study, {request.key: point}), [request.strategy])
            plan = plan_like(variant, findings.study, findings.plan)
            outcome = findings.runner.simulate(plan, f"Solving: {request.key} = {point:.5g}")
            self._known[point] = read(outcome.sample(request.strategy), request.measure, "measure")
            self._premiums[point] = outcome.design.average(outcome.paths.column("premium"))
        return self._known[point]

    def _brackets(self) -> list[tuple[float, float]]:
        excess = sorted((point, reading.value - self._request.target) for point, reading in self._known.items())
        return [(a, b) for (a, here), (b, there) in pairwise(excess) if here * there <= 0 and here != there]

    def _start(self) -> float:
        """Return the study's own value or, for a premium or a term that it leaves open, what that came to."""
        summary, key = self._findings.summary, self._request.key
        own, name = value_at(self._findings.study, key), key.rpartition(".")[2]
        if not isinstance(own, int | float):
            own = summary["premium"] if name == "premium" else summary["terms"].get(name)
        if own is None:
            raise InputError(f"is needed, as {key} has no number in the study to start from.", "between")
        return float(own)

    def _widen(self) -> None:
        start = self._start()
        first = self._measure(start)
        # A premium moves every loss one for one, so the distance to the target is its natural scale.
        spread = self._findings.summary["strategies"][self._request.strategy]["pnl"]["sd"] or 0.0
        scale = max(abs(start), spread, abs(first.value - self._request.target)) if self._is_premium else abs(start)
        for multiple in _WIDENING:
            for way in (1, -1):
                try:
                    self._measure(start + way * multiple * (scale or (1.0 if self._whole else 0.01)))
                except InputError:
                    continue  # past what the key allows
                if self._brackets():
                    return

    def _refusal(self) -> InputError:
        request, measure = self._request, self._request.measure
        values = [reading.value for reading in self._known.values()]
        problem = (
            f": no {request.key} from {min(self._known):.6g} to {max(self._known):.6g} meets the target of"
            f" {measured(measure, request.target)}. There the {MEASURE_NAMES[measure]} of {quoted(request.strategy)} runs"
            f" from {measured(measure, min(values))} to {measured(measure, max(values))}. Change the target, or give"
            " another range in `between`."
        )
        if self._moves_premium():
            problem += " The premium moves with this key, unless you fix one."
        return InputError(problem)

    def _moves_premium(self) -> bool:
        return not self._is_premium and bool(np.ptp(list(self._premiums.values())) > self._findings.base.design.dust)

    @property
    def _is_premium(self) -> bool:
        return self._request.key.endswith(".premium")

    def result(self) -> dict[str, Any]:
        request, warnings = self._request, self._findings.warnings
        if request.between:
            for point in np.linspace(*request.between, _SCAN_POINTS):
                self._measure(point)
        else:
            self._widen()
        if not (brackets := self._brackets()):
            raise self._refusal()
        low, high = brackets[0]
        if others := [pair for before, pair in pairwise(brackets) if self._known[before[1]].value != request.target]:
            warnings.append(
                f"More than one {request.key} meets the target. The lowest is reported, and another lies between"
                f" {others[0][0]:.4g} and {others[0][1]:.4g}."
            )
        precision = 0.2 / (high - low) if self._whole else _PRECISION
        root, error = crossing(self._measure, request.target, low, high, precision)
        if self._whole:
            root = min(math.floor(root), math.ceil(root), key=lambda n: abs(self._measure(n).value - request.target))
        reached = self._measure(root)
        slack = 1e-3 * abs(self._known[high].value - self._known[low].value)
        if request.measure == "loss_probability":
            slack = max(slack, 1 / self._findings.plan.paths.size)  # a chance moves one path at a time
        if self._findings.base.design.origin is None:
            # On history the error is mostly the history's own, and would excuse almost any miss.
            slack = max(slack, reached.error or 0.0)
        if not (met := abs(reached.value - request.target) <= slack):
            warnings.append(
                f"The {MEASURE_NAMES[request.measure]} steps over its target near {request.key} = {root:.6g}, where it"
                f" is {measured(request.measure, reached.value)}."
            )
        if self._moves_premium():
            warnings.append(
                f"While {request.key} was solved for, the premium moved with it, as the pricing model's value. To hold"
                " it still, give the contract a `premium`."
            )
        return {
            **{key: getattr(request, key) for key in ("key", "strategy", "measure", "target")},
            **with_error("value", (root, error)),
            **with_error("reached", reached),
            "met": met,
            "tried": [{"value": point} | with_error("score", self._known[point]) for point in sorted(self._known)],
        }
