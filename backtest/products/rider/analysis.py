"""The rider's cap: projected through the years, compared across hedges, and chosen."""

from __future__ import annotations

from typing import Any

import numpy as np

from backtest.analyses.findings import Findings
from backtest.contracts.collar import Collar
from backtest.errors import InputError
from backtest.products.rider.cap_choice import CapTrials
from backtest.products.rider.cap_projection import project
from backtest.products.rider.request import Rider
from backtest.results.words import quoted
from backtest.spec.wording import percent


def add(findings: Findings) -> None:
    """Add the summary's "rider", and the tables of its caps, to a study with a `[rider]` table."""
    rider = findings.study.rider
    if not isinstance(rider, Rider):
        return
    collar = rider.collar(findings.study.contract)
    summary = findings.summary["rider"] = {"floor": collar.floor, "zero_cost": isinstance(collar.cap, str)}
    _add_projection(findings, rider, collar, summary)
    trials = CapTrials(findings, rider, collar)
    caps = sorted(set(rider.caps or _around(collar, findings.summary["terms"].get("cap", collar.cap))))
    for cap in caps:
        trials.run(cap, list(trials.figures))
    rows = [{"strategy": name, "cap": cap} | own[cap] for name, own in trials.figures.items() for cap in caps]
    findings.tables["rider_caps"] = {
        key: np.array([row[key] for row in rows], dtype=None if key == "strategy" else float) for key in rows[0]
    }
    summary |= {key: getattr(rider, key) for key in ("required_return", "shortfall_limit", "shortfall")}
    summary |= {"paths": trials.plan.paths.size, "period": trials.collar.maturity, "by_cap": rows}
    summary["premium"] = (trials.collar.premium or 0.0) / collar.notional
    if rider.paths and rider.paths != trials.plan.paths.size:
        findings.warnings.append(f"rider.paths = {rider.paths:,} is ignored: this market has its own.")
    required = rider.required_return is not None or rider.shortfall_limit is not None
    summary["highest_cap"] = {name: trials.highest(name) for name in trials.figures} if required else {}
    if required:
        findings.conclude(_choice(rider, summary["highest_cap"]))


def _around(collar: Collar, cap: float) -> list[float]:
    """Return three caps to compare: the contract's own, and one a fifth nearer to the floor and further from it."""
    width = max(cap - collar.floor, 0.02)
    return [max(round(collar.floor + share * width, 3), collar.floor) for share in (0.8, 1.0, 1.2)]


def _add_projection(findings: Findings, rider: Rider, collar: Collar, summary: dict[str, Any]) -> None:
    """Add the zero-cost cap of each period, for a collar that resets."""
    study, collar = findings.study, collar.replace(maturity=rider.years or collar.maturity)
    if len(collar.dates()) == 1:
        return
    try:
        summary["interval"], tables = project(study, findings.plan, collar, rider.paths or study.paths)
    except InputError as error:
        raise InputError(f": the cap cannot be projected that far. {error}", "rider", "years") from None
    findings.tables |= tables
    projection = tables["rider_projection"]
    cap, unbounded = projection["cap"], projection["period"][np.isnan(projection["cap_low"])]
    summary["zero_cost_caps"] = cap.tolist()
    if len(unbounded):
        findings.warnings.append(
            f"The cap has no interval in {len(unbounded)} of the {len(cap)} periods, first in period {unbounded[0]}:"
            " the jump rates' own intervals are too wide to give one. Do not rely on the cap there."
        )
    typical = "median " if summary["interval"] == "paths" else ""
    first, last = f"{cap[0]:.1%}", f"{cap[-1]:.1%}"
    course = f"{first} throughout" if np.ptp(cap) < 5e-4 else f"{first} in the first period and {last} in the last"
    findings.conclude(f"The {typical}zero-cost cap is {course}.")


def _choice(rider: Rider, highest: dict[str, dict[str, Any]]) -> str:
    """Say in a sentence the highest cap that each strategy allows."""
    wants = []
    if rider.required_return is not None:
        wants.append(f"a mean return of at least {percent(rider.required_return)}")
    if rider.shortfall_limit is not None:
        wants.append(f"a {rider.shortfall[3:]}% expected shortfall of at most {percent(rider.shortfall_limit)}")
    phrases = [f"{quoted(name)} allows {_allowed(found)}" for name, found in highest.items()]
    return f"For {' and '.join(wants)} of the notional in one period, {'; '.join(phrases)}."


def _allowed(found: dict[str, Any]) -> str:
    """Spell one answer of `CapTrials.highest`."""
    if found["verdict"] == "none":
        answer = "no cap, however low"
    elif found["verdict"] == "any":
        answer = f"every cap tried, up to {found['cap']:.0%}"
    else:
        answer = f"a cap of up to {found['cap']:.1%}"
        if found["cap_se"] is None:
            answer += " (on too little evidence for an error bar)"
        elif found["cap_se"] >= 5e-4:
            answer += f" (standard error {found['cap_se']:.1%})"
    return f"{answer}, though that is within sampling error" if found["in_doubt"] else answer
