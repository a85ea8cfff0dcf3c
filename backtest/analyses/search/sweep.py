"""The study again at each point of a sweep, and the frontier of trading cost against risk."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from threading import Lock
from typing import Any

from backtest.analyses.findings import Findings
from backtest.analyses.search.variants import differences, only, plan_like, spelled, strategies_at, trying, varied
from backtest.engine.strategy import Strategy
from backtest.results.comparison import difference
from backtest.results.performance import ESTIMATED
from backtest.results.statistics import Sample
from backtest.results.words import figure, quoted
from backtest.runner.simulation import Outcome
from backtest.study.checks.assumptions import doubts
from backtest.study.layout import as_quoted
from backtest.study.requests.searches import points
from backtest.study.study import Study, plain_types

Figures = dict[str, Any]

#: The hedge with the least risk is compared path by path with the next few.
_CONTENDERS = 6


def add(findings: Findings) -> None:
    """Run the study at each point of its `[sweep]`, and add the points and their frontier to the summary."""
    study, asked = findings.study, points(findings.study.sweep)
    if not asked:
        return
    # A world is all of a study but its strategies. A strategy runs once in each, however many points hold the pair.
    variants = [varied(study, values) for values in asked]
    outers = [{key: value for key, value in values.items() if not key.startswith("strategy")} for values in asked]
    worlds = [
        spelled(outer, whole=True) if differences(variant, study) - {"strategy"} else ""
        for variant, outer in zip(variants, outers, strict=True)
    ]
    contenders = _Contenders()
    known, premiums = _run(findings, asked, variants, worlds, contenders)
    found = []
    hedges: dict[tuple[str, Strategy], Figures] = {}
    for values, variant, outer, world in zip(asked, variants, outers, worlds, strict=True):
        strategies = {each.name: known[world][each] for each in variant.strategy}
        found.append({"values": plain_types(values), "premium": premiums[world], "strategies": strategies})
        for place, each in enumerate(variant.strategy):
            own = {key: value for key, value in values.items() if key in outer or place in strategies_at(study, key)}
            if own or (world, each) not in hedges:
                hedges.pop((world, each), None)  # so that it takes its place among its own sweep's values
                hedges[world, each] = _hedge(each.name, own, spelled(outer), strategies[each.name])
    frontier = _frontier(list(hedges.items()), findings.base.design.dust)
    findings.summary |= {"sweep": found, "frontier": frontier}
    if sum(bool(hedge["values"]) and _cost_and_risk(hedge)[1] is not None for hedge in frontier) < 2:
        return
    if findings.base.recorded:
        findings.conclude(_on_one_history(frontier))
    elif len(set(worlds)) > 1:
        findings.conclude(_range_of_means(frontier))
    else:
        findings.conclude(_least_risky({strategy: hedge for (_, strategy), hedge in hedges.items()}, contenders))


class _Contenders:
    """The P&L of the few hedges with the least risk, kept for paired comparisons while the sweep runs."""

    def __init__(self) -> None:
        self._samples: dict[Strategy, tuple[float, Sample]] = {}
        self._lock = Lock()

    def offer(self, outcome: Outcome, strategies: Sequence[Strategy]) -> None:
        """Keep each of some strategies of a run whose standard deviation is among the lowest so far."""
        for strategy in strategies:
            sample = outcome.sample(strategy.name)
            sd = sample.estimate("sd").value or 0.0
            with self._lock:
                self._samples[strategy] = sd, sample
                ranked = sorted(self._samples.items(), key=lambda item: (item[1][0], repr(item[0])))
                self._samples = dict(ranked[:_CONTENDERS])

    def level_with(self, safest: Strategy) -> list[Strategy]:
        """Return the contenders whose standard deviation cannot be told from that of the safest."""
        samples = {strategy: sample for strategy, (_, sample) in self._samples.items()}
        # It can be missing only where several tie with it exactly, and then any of them stands for it.
        lowest = samples.get(safest) or next(iter(samples.values()))
        own = lowest.estimate("sd")
        return [
            strategy
            for strategy, sample in samples.items()
            if strategy != safest
            and difference(own, sample.estimate("sd"), "sd", lowest.design)["verdict"] == "cannot tell"
        ]


def _run(
    findings: Findings,
    asked: Sequence[Mapping[str, Any]],
    variants: list[Study],
    worlds: list[str],
    contenders: _Contenders,
) -> tuple[dict[str, dict[Strategy, Figures]], dict[str, float]]:
    """Return each world's figures by strategy, and its premium."""
    study = findings.study
    known: dict[str, dict[Strategy, Figures]] = defaultdict(dict)
    known[""] = dict(zip(study.strategy, findings.base.strategies().values(), strict=True))
    is_one_world = len(set(worlds)) == 1
    if is_one_world and not worlds[0]:
        contenders.offer(findings.base, [each for each in study.strategy if any(each in v.strategy for v in variants)])
    missing: dict[int, list[Strategy]] = {}
    for number, (variant, world) in enumerate(zip(variants, worlds, strict=True)):
        if new := [each for each in variant.strategy if each not in known[world]]:
            missing[number] = new
            known[world] |= {each: {} for each in new}

    def run_point(number: int) -> tuple[list[Figures], float, list[str]]:
        variant = variants[number]
        with trying(asked[number], "sweep"):
            plan = plan_like(only(variant, [each.name for each in missing[number]]), study, findings.plan)
            outcome = findings.runner.simulate(plan, f"Sweep: {number + 1} of {len(asked)}", record=True)
        if is_one_world:
            contenders.offer(outcome, missing[number])
        received = outcome.design.average(outcome.paths.column("premium"))
        return list(outcome.strategies().values()), as_quoted(variant, received), doubts(variant, plan)

    premiums, usual = {"": findings.summary["premium"]}, doubts(study, findings.plan)
    for number, (figures, premium, found) in zip(missing, findings.runner.each(run_point, list(missing)), strict=True):
        known[worlds[number]] |= dict(zip(missing[number], figures, strict=True))
        premiums[worlds[number]] = premium
        findings.warnings += [f"In the sweep: {each}" for each in found if worlds[number] and each not in usual]
    return known, premiums


def _hedge(name: str, values: dict[str, Any], world: str, figures: Figures) -> Figures:
    pnl = {
        key: figures["pnl"][key] for measure in ("mean", "sd", "es_95", "es_99") for key in (measure, f"{measure}_se")
    }
    cost = {key: figures[key] for key in ("trading_cost", "trading_cost_se", "trades")}
    if own := figures.get("performance"):
        pnl |= {key: own[key] for each in ESTIMATED for key in (each, f"{each}_se")}
        pnl |= {"max_drawdown": own["max_drawdown"], "costs": 0.0 - figures["explained"]["costs"]}
    return {"strategy": name, "values": plain_types(values), "world": world} | cost | pnl


def _cost_and_risk(hedge: Figures) -> tuple[float, float | None]:
    """Return the trading cost and the standard deviation, which in a dated run is that of a day."""
    return (hedge["costs"], hedge["daily_sd"]) if "daily_sd" in hedge else (hedge["trading_cost"], hedge["sd"])


def _frontier(hedges: list[tuple[tuple[str, Strategy], Figures]], dust: float) -> list[Figures]:
    """Flag each hedge that no other in its world beats on both trading cost and standard deviation."""
    for (world, _), hedge in hedges:
        cost, risk = _cost_and_risk(hedge)
        rivals = [_cost_and_risk(other) for (its_world, _), other in hedges if its_world == world]
        leads = [(cost - its_cost, (risk or 0.0) - (its_risk or 0.0)) for its_cost, its_risk in rivals]
        hedge["efficient"] = not any(min(lead) >= -dust and max(lead) > dust for lead in leads)
    return [hedge for _, hedge in hedges]


def _label(hedge: Figures) -> str:
    prefix = f"strategy.{hedge['strategy']}."
    values = spelled({key.removeprefix(prefix): value for key, value in hedge["values"].items()})
    return f"{quoted(hedge['strategy'])} with {values}" if values else quoted(hedge["strategy"])


def _range_of_means(frontier: list[Figures]) -> str:
    swept = sorted((hedge for hedge in frontier if hedge["values"]), key=lambda hedge: hedge["mean"])
    low, high = swept[0], swept[-1]
    return (
        f"Across the sweep, the mean P&L runs from {figure(low['mean'])} for {_label(low)} to"
        f" {figure(high['mean'])} for {_label(high)}."
    )


def _on_one_history(frontier: list[Figures]) -> str:
    swept = sorted((hedge for hedge in frontier if hedge["values"]), key=lambda hedge: hedge["total"])
    low, high, steadiest = swept[0], swept[-1], min(swept, key=lambda hedge: hedge["daily_sd"] or 0.0)
    return (
        f"Across the sweep, the total P&L runs from {figure(low['total'])} for {_label(low)} to {figure(high['total'])}"
        f" for {_label(high)}. The daily standard deviation is lowest, at {figure(steadiest['daily_sd'] or 0.0)}, for"
        f" {_label(steadiest)}. These are picked on the one history that judges them, which flatters the best."
    )


def _least_risky(hedges: dict[Strategy, Figures], contenders: _Contenders) -> str:
    strategy = min(hedges, key=lambda each: hedges[each]["sd"])
    safest = hedges[strategy]
    figures = f"a standard deviation of {figure(safest['sd'])} for a trading cost of {figure(safest['trading_cost'])}"
    if level := [hedges[each] for each in contenders.level_with(strategy)]:
        cheapest = min(level, key=lambda hedge: hedge["trading_cost"])
        return (
            f"We cannot tell which hedge in the sweep is the least risky: {_label(safest)} has {figures}, and"
            f" {_label(cheapest)} has {figure(cheapest['sd'])} for {figure(cheapest['trading_cost'])}."
        )
    sentence = f"The least risky hedge in the sweep is {_label(safest)}, with {figures}"
    close = [hedge for hedge in hedges.values() if hedge["sd"] <= 1.25 * safest["sd"]]
    near = min(close, key=lambda hedge: hedge["trading_cost"])
    if near["trading_cost"] >= 0.95 * safest["trading_cost"]:
        return f"{sentence}."
    saving = 1 - near["trading_cost"] / safest["trading_cost"]
    risk = near["sd"] / safest["sd"] - 1
    return f"{sentence}; on these paths, {_label(near)} costs {100 * saving:.0f}% less for {100 * risk:.0f}% more risk."
