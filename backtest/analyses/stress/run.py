"""Each stress, rerun on the base's random numbers, with its paired change from the base."""

from __future__ import annotations

from collections import defaultdict
from typing import Any

from backtest.analyses.findings import Findings
from backtest.analyses.stress.script import ScheduledStress, schedule_all
from backtest.results.comparison import COMPARED, difference
from backtest.results.summary import with_error
from backtest.results.words import figure, listed, quoted
from backtest.runner.simulation import Outcome


def add(findings: Findings) -> None:
    """Run each of the study's stresses, and add `stress` to the summary."""
    if not findings.study.stress:
        return
    scheduled = schedule_all(findings.study.stress, findings.plan)
    ran = {name: stress for name, stress in scheduled.items() if stress.shocks}
    found = {name: stress.describe() | {"strategies": _figures(findings, name, stress)} for name, stress in ran.items()}
    findings.summary["stress"] = found
    findings.warnings += [*_notes(findings, scheduled), *_left_out(scheduled), *_unsuited(ran)]
    if found:
        findings.conclude(_conclusion(found, ran, findings.base.design.dust, findings.base.recorded is not None))


def _figures(findings: Findings, label: str, stress: ScheduledStress) -> dict[str, dict[str, Any]]:
    """Run one stress, and return each strategy's figures with their changes from the base."""
    base, stressed = findings.base, findings.runner.simulate(stress.plan, f"Stress: {label}", record=True)
    strategies = stressed.strategies()
    for name, figures in strategies.items():
        after, before = stressed.sample(name), base.sample(name)
        figures["change"] = {
            key: difference(after.estimate(key), before.estimate(key), key, base.design) for key in COMPARED
        }
        if base.recorded:
            figures["change"]["total"] = _change_in_total(name, stressed, base)
        figures |= {"worst_path": int(after.pnl.argmin()), "best_path": int(after.pnl.argmax())}
    if calm_plan := stress.plan_without_implied_volatility:
        calm = findings.runner.simulate(calm_plan, f"Stress: {label}, at the old implied volatility", record=True)
        for name, figures in strategies.items():
            figures |= _implied_volatility_effect(name, stressed, calm)
    return strategies


def _change_in_total(name: str, after: Outcome, before: Outcome) -> dict[str, Any]:
    """Return the change in a dated run's total. It has no interval, as one shock on one date is a single event."""
    totals = [float(outcome.daily[name]["pnl"].sum()) for outcome in (after, before)]
    return {"difference": totals[0] - totals[1], "se": None}


def _implied_volatility_effect(name: str, stressed: Outcome, calm: Outcome) -> dict[str, Any]:
    """Return what the shock to implied volatility adds to the mean P&L.

    It works through marks, hedge ratios, spreads and close-outs, so it is no one part of the P&L split.
    """
    if stressed.recorded:
        return with_error("implied_volatility_effect", (_change_in_total(name, stressed, calm)["difference"], None))
    means = [outcome.sample(name).estimate("mean") for outcome in (stressed, calm)]
    effect = difference(means[0], means[1], "mean", stressed.design)
    return with_error("implied_volatility_effect", (effect["difference"], effect["se"]))


def _notes(findings: Findings, scheduled: dict[str, ScheduledStress]) -> list[str]:
    """Warn where a stress differs from what was asked. The library's keep their notes on timing for the report."""
    warnings = []
    for stress in findings.study.stress:
        own = scheduled[stress.name]
        notes = [*own.moves, *own.notes] if stress.library is None else [*own.cut_short, *own.calm_options]
        warnings += [f"In the stress {quoted(stress.name)}: {note}" for note in notes]
    return warnings


def _left_out(scheduled: dict[str, ScheduledStress]) -> list[str]:
    """Warn of the parts of the library's stresses that could not apply, once for each reason."""
    whole: dict[str, list[str]] = defaultdict(list)
    partly: dict[str, list[str]] = defaultdict(list)
    for name, stress in scheduled.items():
        names_by_reason = partly if stress.shocks else whole
        for reason in stress.left_out.values():
            names_by_reason[reason].append(quoted(name))
    return [
        *(f"The library's {listed(names)} did not run: {reason}" for reason, names in whole.items()),
        *(f"The library's {listed(names)} ran with a part left out: {reason}" for reason, names in partly.items()),
    ]


def _unsuited(ran: dict[str, ScheduledStress]) -> list[str]:
    """Warn of the stresses that are meant for another kind of market, once for each kind."""
    names_by_markets = defaultdict(list)
    for name, stress in ran.items():
        if stress.meant_for:
            names_by_markets[stress.meant_for, stress.market_classes].append(quoted(name))
    return [
        f"{listed(names)} {'is' if len(names) == 1 else 'are'} sized for {listed(meant_for)} markets, and this study's"
        f" model counts as {listed(own)}, so such moves may be far from any that it could see. For those that suit it,"
        f' write stress = "{own[0]}". If a stress does suit it, give that one `suits = []`.'
        for (meant_for, own), names in names_by_markets.items()
    ]


def _conclusion(found: dict[str, Any], ran: dict[str, ScheduledStress], dust: float, is_dated: bool) -> str:
    """Say what the best and the worst strategy make, each in the stress that is worst for it."""
    table, key = ("performance", "total") if is_dated else ("pnl", "mean")
    means = {
        strategy: {name: stress["strategies"][strategy][table][key] for name, stress in found.items()}
        for strategy in next(iter(found.values()))["strategies"]
    }
    worst = {strategy: min(own, key=own.__getitem__) for strategy, own in means.items()}
    ranked = sorted(means, key=lambda strategy: -means[strategy][worst[strategy]])

    def outcome(strategy: str) -> str:
        stress = worst[strategy]
        mean = means[strategy][stress]
        if abs(mean) <= 100 * dust:
            return f"{quoted(strategy)} breaks even"
        asides = [stress] if len(found) > 1 else []
        if ran[stress].meant_for:
            asides.append(f"a stress for {listed(ran[stress].meant_for)} markets")
        if is_dated:
            change = found[stress]["strategies"][strategy]["change"]["total"]["difference"]
            asides.append(f"{figure(abs(change))} {'worse' if change < 0 else 'better'} than with no stress")
        where = f" ({', '.join(asides)})" if asides else ""
        verb = "loses" if mean < 0 else "gains"
        return (
            f"{quoted(strategy)} {verb} {figure(abs(mean))} {'over the whole run' if is_dated else 'on average'}{where}"
        )

    scope = f"In its worst of {len(found)} stresses" if len(found) > 1 else f"Under the stress {quoted(*found)}"
    if len(ranked) == 1:
        return f"{scope}, {outcome(ranked[0])}."
    # The strategies are not compared path by path here, so the sentence gives their range and no ranking.
    rest = "; the others lie between" if len(ranked) > 2 else ""
    return f"{scope}, {outcome(ranked[0])} and {outcome(ranked[-1])}{rest}."
