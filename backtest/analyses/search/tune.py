"""A strategy's parameter, chosen on one set of paths and judged on another."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from backtest.analyses.checks import under
from backtest.analyses.findings import Findings
from backtest.analyses.search.root import Trial, read
from backtest.analyses.search.variants import is_drawn, is_whole, only, plan_like, varied
from backtest.errors import InputError
from backtest.results.comparison import difference
from backtest.results.statistics import MEASURES, Sample
from backtest.results.summary import with_error
from backtest.results.words import MEASURE_NAMES, measured, quoted
from backtest.spec.base import show
from backtest.study.requests.keys import value_at
from backtest.study.requests.searches import Tune
from backtest.study.study import Study, plain_types

#: A range is scanned at so many points, and then again around the best, for so many rounds.
_POINTS, _ROUNDS = 9, 2
_SAME_HISTORY = "the fresh paths are resampled from the history that the value was chosen on"


def add(findings: Findings) -> None:
    """Run each `[tune]` table of the study, and add its choice and the verdict on it to the summary and the finding."""
    requests = findings.study.tune
    for number, request in enumerate(requests):
        with under("tune", number, len(requests)):
            found = _Tuning(findings, request).result()
        findings.summary.setdefault("tune", []).append(found)
        findings.conclude(_conclusion(found, findings.base.recorded is not None))
        if findings.base.recorded:
            findings.warnings.append(
                "Tuning has only this one history. It chooses on the first half of the days, and judges on the second. A run"
                " of the whole history with the tuned value would be judged on the days that chose it, and would flatter it."
            )
        if found["at_edge"]:
            findings.warnings.append(
                f"The best {request.parameter} for {quoted(request.strategy)}, {show(found['best'])}, is at the end of"
                " what was tried. One beyond it may be better still."
            )


class _Tuning:
    """One search. `_rows` holds the paths that the value is chosen on, and those that it is judged on."""

    def __init__(self, findings: Findings, request: Tune) -> None:
        self._findings, self._request = findings, request
        self._study = study = findings.study
        size, overlap = findings.plan.paths.size, findings.plan.paths.overlap
        self._is_dated = findings.base.recorded is not None
        if self._is_dated:
            size, overlap = findings.plan.paths.grid.last, 0  # its days take the place of paths
        # Paths that cannot be drawn again are split, with a gap in which windows would share returns with both sides.
        half = (size - overlap) // 2
        self._rows = (slice(size), slice(size)) if is_drawn(study) else (slice(half), slice(half + overlap, size))
        if half < 1 and not is_drawn(study):
            raise InputError(": there are too few paths for two sets that share no data. Use a longer history.")

    def _samples(self, study: Study, values: Sequence[Any], rows: slice) -> list[Sample]:
        """Run the strategy at several values together, so that the paths are made once."""
        request, findings = self._request, self._findings
        names = [f"{request.strategy}, {request.parameter} = {value!r}" for value in values]
        tried = {
            name: only(varied(study, {request.key: value}), [request.strategy]).strategy[0].replace(name=name)
            for name, value in zip(names, values, strict=True)
        }
        together = study.replace(strategy=list(tried.values()))
        plan = plan_like(together, findings.study, findings.plan)
        outcome = findings.runner.simulate(plan, f"Tuning {request.parameter}", record=True)
        if self._is_dated:
            return [outcome.days(name).part(rows, request.objective) for name in names]
        design = outcome.design.part(rows, plan.paths.size)
        return [Sample(outcome.pnl(name)[rows], design) for name in names]

    def _scores(self, values: Sequence[Any]) -> list[tuple[Any, Trial]]:
        batches = [values[start : start + _POINTS] for start in range(0, len(values), _POINTS)]
        samples = (sample for batch in batches for sample in self._samples(self._study, batch, self._rows[0]))
        return [
            (v, read(sample, self._request.objective, "objective")) for v, sample in zip(values, samples, strict=True)
        ]

    def _best(self, scores: list[tuple[Any, Trial]]) -> int:
        sign = -1 if MEASURES[self._request.objective] else 1
        return min(range(len(scores)), key=lambda place: sign * scores[place][1].value)

    def _search(self) -> list[tuple[Any, Trial]]:
        request = self._request
        if request.between is None:
            return self._scores(request.values or ())
        (low, high), whole = request.between, is_whole(self._study, request.key)
        scores: list[tuple[Any, Trial]] = []
        for _ in range(_ROUNDS):
            spaced = {round(x) if whole else float(f"{x:.10g}") for x in np.linspace(low, high, _POINTS).tolist()}
            fresh = sorted(spaced - {value for value, _ in scores})
            scores = sorted(scores + self._scores(fresh), key=lambda score: score[0])
            best = self._best(scores)
            low, high = scores[max(best - 1, 0)][0], scores[min(best + 1, len(scores) - 1)][0]
        return scores

    def result(self) -> dict[str, Any]:
        request, study, scores = self._request, self._study, self._search()
        best, own, measure = self._best(scores), value_at(study, request.key), request.objective
        value = scores[best][0]
        fresh_study = study.replace(seed=study.seed + 1) if is_drawn(study) else study
        tuned, untuned = self._samples(fresh_study, [value, own], self._rows[1])
        change = difference(tuned.estimate(measure), untuned.estimate(measure), measure, tuned.design)
        if is_drawn(study) and tuned.design.origin is not None and change["verdict"] != "the same":
            change |= dict.fromkeys(("se", "low", "high")) | {"verdict": "cannot tell", "withheld": _SAME_HISTORY}
        numbers = [each for each, _ in scores if isinstance(each, int | float) and not isinstance(each, bool)]
        return {
            **{key: getattr(request, key) for key in ("strategy", "parameter", "objective")},
            "best": plain_types(value),
            "untuned": None if own is None else plain_types(own),
            "at_edge": len(numbers) > 2
            and value in (min(numbers), max(numbers))
            and not self._is_limit(value, numbers),
            "tried": [{"value": plain_types(each)} | with_error("score", score) for each, score in scores],
            "chosen_on": self._describe(0, study) | with_error("score", scores[best][1]),
            "judged_on": self._describe(1, fresh_study) | with_error("score", read(tuned, measure, "objective")),
            "pnl": tuned.describe(),
            "untuned_pnl": untuned.describe(),
            "change": change,
        }

    def _is_limit(self, value: float, tried: list[float]) -> bool:
        """Whether the parameter can go no further than an end of what was tried."""
        step = 1 if isinstance(value, int) and is_whole(self._study, self._request.key) else 1e-6
        try:
            varied(self._study, {self._request.key: value + (step if value == max(tried) else -step)})
        except InputError:
            return True
        return False

    def _describe(self, which: int, study: Study) -> dict[str, Any]:
        paths = self._findings.plan.paths
        if self._is_dated:
            days = np.datetime_as_string(paths.dates(0)[1:][self._rows[which]], "D")
            return {"paths": 1, "description": f"{len(days):,} days, {days[0]} to {days[-1]}"}
        rows = range(paths.size)[self._rows[which]]
        if is_drawn(study):
            text = f"{len(rows):,} paths with seed {study.seed}"
        elif paths.dates(0) is None:
            text = f"paths {rows[0]:,} to {rows[-1]:,}"
        else:
            first, last = (
                np.datetime_as_string(day, "D") for day in (paths.dates(rows[0])[0], paths.dates(rows[-1])[-1])
            )
            text = f"{len(rows):,} windows, {first} to {last}"
        return {"paths": len(rows), "description": text}


def _conclusion(found: dict[str, Any], is_dated: bool) -> str:
    measure, change = found["objective"], found["change"]
    fresh, name = "paths", MEASURE_NAMES[measure]
    if is_dated:
        fresh, name = "the later half of the same history, days", f"{name} of a day"
    sentence = (
        f"Tuning {quoted(found['strategy'])} gives {found['parameter']} = {show(found['best'])}; on {fresh} that it was"
        f" not chosen on, the {name} is then {measured(measure, found['pnl'][measure])}"
    )
    if change["verdict"] == "the same":
        return f"{sentence}, as it is untuned."
    untuned = measured(measure, found["untuned_pnl"][measure])
    if change["verdict"] != "cannot tell":
        return f"{sentence}, {change['verdict']} than the {untuned} untuned."
    reason = f", because {change['withheld']}" if change["withheld"] else ""
    return f"{sentence}, against {untuned} untuned. We cannot tell whether tuning helps{reason}."
