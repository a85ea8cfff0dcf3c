"""The insurer's risk and return at any cap, and the highest cap that meets its requirements."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from backtest.analyses.findings import Findings
from backtest.contracts.collar import Collar
from backtest.errors import InputError
from backtest.products.rider.request import Rider
from backtest.results.statistics import Sample
from backtest.results.summary import with_error
from backtest.runner.credit.rebates import rebates
from backtest.runner.plan import draft_plan
from backtest.spec.wording import percent

QUANTILES = (1, 5, 20, 80, 95, 99)
#: The search gives up this far above the floor, for each year of a period.
_FARTHEST = 1.0
#: It interpolates between caps this close, or a quarter of their distance from the floor.
_CLOSE = 0.025
#: A P&L this close to a requirement meets it.
_ROUNDING = 1e-9

Figures = dict[str, Any]


def percentile(sample: Sample, level: int) -> tuple[float | None, float | None]:
    """Return a percentile and its error: minus a value at risk, taken from the nearer tail."""
    sign = 1.0 if level <= 50 else -1.0
    value, error = Sample(sign * sample.pnl, sample.design).measured(f"var_{max(level, 100 - level)}")
    return None if value is None else 0.0 - sign * value, error


class CapTrials:
    """One period of the rider, run on the same paths at any cap. Figures are shares of the notional."""

    def __init__(self, findings: Findings, rider: Rider, collar: Collar) -> None:
        self._runner, self._rider, dates = findings.runner, rider, collar.dates()
        #: With no `premium` the rider is free, as at the pricing model's value every cap would be fair.
        self.collar = collar.replace(maturity=dates[0], premium=(collar.premium or 0.0) / len(dates))
        # Unchecked copies, as the study's other tables may name dates and strategies that a trial leaves out.
        changes = {"contract": (self.collar,), "paths": rider.paths or findings.study.paths}
        self._study = findings.study.model_copy(update=changes)
        self.plan = findings.plan
        if len(dates) > 1 or self._study.paths != findings.study.paths:
            self.plan = replace(draft_plan(self._study), valuations=findings.plan.valuations)
        #: By strategy, and then by cap.
        self.figures: dict[str, dict[float, Figures]] = {each.name: {} for each in self.plan.strategies}

    def run(self, cap: float, names: Sequence[str]) -> None:
        """Run the named strategies at one cap, a simple return, and keep their figures."""
        strategies = tuple(each for each in self.plan.strategies if each.name in names)
        contracts = (self.collar.model_copy(update={"cap": cap}),)
        study = self._study.model_copy(update={"contract": contracts, "strategy": strategies})
        plan = replace(self.plan, contracts=contracts, strategies=strategies)
        outcome = self._runner.simulate(replace(plan, rebates=rebates(study, plan)), f"Cap {percent(cap)}")
        for name in names:
            self.figures[name][cap] = self._describe(Sample(outcome.pnl(name) / self.collar.notional, outcome.design))

    def _describe(self, sample: Sample) -> Figures:
        """Return the mean, the sd, the shortfall and the percentiles of a P&L, each with its error."""
        figures: Figures = {}
        for key, measure in (("mean", "mean"), ("sd", "sd"), ("shortfall", self._rider.shortfall)):
            figures |= with_error(key, sample.measured(measure))
        for level in QUANTILES:
            figures |= with_error(f"q{level:02}", percentile(sample, level))
        return figures

    def highest(self, name: str) -> Figures:
        """Find where a strategy last meets the requirements, trying more caps until that lies between two close ones.

        `verdict` is "found"; "none", with the figures at the floor; or "any", with those at the highest cap tried.
        """
        floor, tried = self.collar.floor, self.figures[name]
        farthest = floor + _FARTHEST * max(self.collar.maturity, 1)
        while True:
            caps = sorted(tried)
            meeting = [number for number, cap in enumerate(caps) if min(self._room(tried[cap]).values()) >= 0]
            last = max(meeting, default=None)
            if last is None:
                if caps[0] == floor:
                    return self._answer("none", floor, tried[floor])
                cap = floor
            elif last == len(caps) - 1:
                if caps[last] >= farthest:
                    return self._answer("any", caps[last], tried[caps[last]])
                cap = min(floor + max(2 * (caps[last] - floor), _CLOSE), farthest)
            elif caps[last + 1] - caps[last] > max(_CLOSE, (caps[last] - floor) / 4):
                cap = (caps[last] + caps[last + 1]) / 2
            else:
                return self._between(tried, caps[last], caps[last + 1])
            self.run(cap, [name])

    def _room(self, figures: Figures) -> dict[str, float]:
        """Return by how much each requirement is met."""
        rider, room = self._rider, {}
        if rider.required_return is not None:
            room["mean"] = figures["mean"] - rider.required_return + _ROUNDING
        if rider.shortfall_limit is not None:
            if figures["shortfall"] is None:
                problem = f"needs more than {self.plan.paths.size} paths: 20 for es_95, and 100 for es_99."
                raise InputError(problem, "rider", "shortfall_limit")
            room["shortfall"] = rider.shortfall_limit - figures["shortfall"] + _ROUNDING
        return room

    def _between(self, tried: dict[float, Figures], low: float, high: float) -> Figures:
        """Interpolate the highest cap between one that meets the requirements and one that does not.

        On the same paths the figures are smooth in the cap. Its error is that of the binding figure over its slope.
        """
        from scipy.interpolate import PchipInterpolator
        from scipy.optimize import brentq

        caps = sorted(tried)
        curves = {}
        for key in ("mean", "mean_se", "shortfall", "shortfall_se"):
            values = [tried[cap][key] for cap in caps]
            if None not in values:
                curves[key] = PchipInterpolator(caps, values)

        def figures(cap: float) -> Figures:
            return dict.fromkeys(tried[low]) | {key: float(curve(cap)) for key, curve in curves.items()}

        cap = float(brentq(lambda cap: min(self._room(figures(cap)).values()), low, high))
        found = self._answer("found", cap, figures(cap))
        key = found["binding"]
        slope = abs(tried[high][key] - tried[low][key]) / (high - low)
        return found | {"cap_se": None if found[f"{key}_se"] is None else found[f"{key}_se"] / slope}

    def _answer(self, verdict: str, cap: float, figures: Figures) -> Figures:
        """Return a verdict with its figures. `in_doubt` says that two standard errors could overturn it."""
        room = self._room(figures)
        binding = min(room, key=lambda key: room[key])
        reach = {key: np.inf if figures[f"{key}_se"] is None else 2 * figures[f"{key}_se"] for key in room}
        if verdict == "none":
            in_doubt = all(room[key] + reach[key] >= 0 for key in room)
        else:
            in_doubt = any(room[key] < reach[key] for key in room if verdict == "any" or key != binding)
        kept = {key: figures[key] for key in ("mean", "mean_se", "shortfall", "shortfall_se")}
        place = {"cap": None if verdict == "none" else cap, "cap_se": None}
        return {"verdict": verdict, **place, "binding": binding, "in_doubt": bool(in_doubt), **kept}
