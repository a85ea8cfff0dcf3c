"""Each stress, rerun on the base's random numbers, with its paired change from the base."""

from __future__ import annotations

from collections import defaultdict
from typing import Any

from backtest.analyses.findings import Findings
from backtest.analyses.stress.script import ScheduledStress, schedule_all
from backtest.results.comparison import COMPARED, difference
from backtest.results.words import figure, listed, quoted
from backtest.runner.simulation import Outcome


def add(findings: Findings) -> None:
    if not findings.study.stress:
        return
    fitted, found = schedule_all(findings.study.stress, findings.plan), {}
    for name, stress in fitted.items():
        if stress.shocks:
            outcome = findings.runner.simulate(stress.plan, f"Stress: {name}")
            found[name] = stress.describe() | {"strategies": _figures(outcome, findings.base)}
    findings.summary["stress"] = found
    _warn(findings, fitted)
    if found:
        findings.conclude(_conclusion(found, findings.base.design.dust))


def _figures(stressed: Outcome, base: Outcome) -> dict[str, dict[str, Any]]:
    strategies = stressed.strategies()
    for name, figures in strategies.items():
        after, before = stressed.sample(name), base.sample(name)
        figures["change"] = {
            key: difference(after.estimate(key), before.estimate(key), key, base.design) for key in COMPARED
        }
        figures |= {"worst_path": int(after.pnl.argmin()), "best_path": int(after.pnl.argmax())}
    return strategies


def _warn(findings: Findings, fitted: dict[str, ScheduledStress]) -> None:
    """The library's stresses share their warnings, and keep their notes on timing for the report's table."""
    reasons, dropped = defaultdict(list), []
    for stress in findings.study.stress:
        own = fitted[stress.name]
        for reason in own.left_out.values():
            reasons[reason].append(quoted(stress.name))
        if not own.shocks:
            dropped.append(quoted(stress.name))
        notes = [*own.moves, *own.notes] if stress.library is None else [*own.cut_short, *own.calm_options]
        findings.warnings += [f"In the stress {quoted(stress.name)}: {note}" for note in notes]
    for reason, names in reasons.items():
        if whole := [name for name in names if name in dropped]:
            findings.warnings.append(f"The library's {listed(whole)} did not run: {reason}")
        if partly := [name for name in names if name not in dropped]:
            findings.warnings.append(f"The library's {listed(partly)} ran with a part left out: {reason}")


def _conclusion(found: dict[str, Any], dust: float) -> str:
    means = {
        strategy: {name: stress["strategies"][strategy]["pnl"]["mean"] for name, stress in found.items()}
        for strategy in next(iter(found.values()))["strategies"]
    }
    worst = {strategy: min(own, key=own.__getitem__) for strategy, own in means.items()}
    ranked = sorted(means, key=lambda strategy: -means[strategy][worst[strategy]])

    def outcome(strategy: str) -> str:
        mean = means[strategy][worst[strategy]]
        if abs(mean) <= 100 * dust:
            return f"{quoted(strategy)} breaks even"
        where = f" ({worst[strategy]})" if len(found) > 1 else ""
        return f"{quoted(strategy)} {'loses' if mean < 0 else 'gains'} {figure(abs(mean))} on average{where}"

    scope = f"In its worst of {len(found)} stresses" if len(found) > 1 else f"Under the stress {quoted(*found)}"
    if len(ranked) == 1:
        return f"{scope}, {outcome(ranked[0])}."
    # The strategies are not compared path by path here, so the sentence gives their range and no ranking.
    rest = "; the others lie between" if len(ranked) > 2 else ""
    return f"{scope}, {outcome(ranked[0])} and {outcome(ranked[-1])}{rest}."
