"""The study again at each point of a sweep, and the frontier of trading cost against risk."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

from backtest.analyses.findings import Findings
from backtest.analyses.search.variants import differences, only, plan_like, spelled, strategies_at, trying, varied
from backtest.contracts.book import as_quoted
from backtest.engine.strategy import Strategy
from backtest.results.words import figure, quoted
from backtest.study.checks.assumptions import doubts
from backtest.study.requests.searches import points
from backtest.study.study import Study, plain_types

Figures = dict[str, Any]


def add(findings: Findings) -> None:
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
    known, premiums = _run(findings, asked, variants, worlds)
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
    if sentence := _conclusion(frontier):
        findings.conclude(sentence)


def _run(
    findings: Findings, asked: Sequence[Mapping[str, Any]], variants: list[Study], worlds: list[str]
) -> tuple[dict[str, dict[Strategy, Figures]], dict[str, float]]:
    """Return each world's figures by strategy, and its premium."""
    study = findings.study
    known: dict[str, dict[Strategy, Figures]] = defaultdict(dict)
    known[""] = dict(zip(study.strategy, findings.base.strategies().values(), strict=True))
    missing: dict[int, list[Strategy]] = {}
    for number, (variant, world) in enumerate(zip(variants, worlds, strict=True)):
        if new := [each for each in variant.strategy if each not in known[world]]:
            missing[number] = new
            known[world] |= {each: {} for each in new}

    def run_point(number: int) -> tuple[list[Figures], float, list[str]]:
        variant = variants[number]
        with trying(asked[number], "sweep"):
            plan = plan_like(only(variant, [each.name for each in missing[number]]), study, findings.plan)
            outcome = findings.runner.simulate(plan, f"Sweep: {number + 1} of {len(asked)}")
        received = outcome.design.average(outcome.paths.column("premium"))
        return list(outcome.strategies().values()), as_quoted(variant.contract, received), doubts(variant, plan)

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
    return {"strategy": name, "values": plain_types(values), "world": world} | cost | pnl


def _frontier(hedges: list[tuple[tuple[str, Strategy], Figures]], dust: float) -> list[Figures]:
    """Flag each hedge that no other in its world beats on both trading cost and standard deviation."""
    for (world, _), hedge in hedges:
        mine = hedge["trading_cost"], hedge["sd"] or 0.0
        leads = [(mine[0] - h["trading_cost"], mine[1] - (h["sd"] or 0.0)) for (w, _), h in hedges if w == world]
        hedge["efficient"] = not any(min(lead) >= -dust and max(lead) > dust for lead in leads)
    return [hedge for _, hedge in hedges]


def _conclusion(frontier: list[Figures]) -> str:
    swept = [hedge for hedge in frontier if hedge["values"] and hedge["sd"] is not None]
    if len(swept) < 2:
        return ""

    def label(hedge: Figures) -> str:
        prefix = f"strategy.{hedge['strategy']}."
        values = spelled({key.removeprefix(prefix): value for key, value in hedge["values"].items()})
        return quoted(hedge["strategy"]) + (f" with {values}" if values else "")

    if len({hedge["world"] for hedge in frontier}) > 1:
        low, high = (pick(swept, key=lambda hedge: hedge["mean"]) for pick in (min, max))
        return (
            f"Across the sweep, the mean P&L runs from {figure(low['mean'])} for {label(low)} to"
            f" {figure(high['mean'])} for {label(high)}."
        )
    safest = min(frontier, key=lambda hedge: hedge["sd"])
    sentence = (
        f"The least risky hedge in the sweep is {label(safest)}, with a standard deviation of {figure(safest['sd'])}"
        f" for a trading cost of {figure(safest['trading_cost'])}"
    )
    near = min((h for h in frontier if h["sd"] <= 1.25 * safest["sd"]), key=lambda hedge: hedge["trading_cost"])
    if near["trading_cost"] >= 0.95 * safest["trading_cost"]:
        return f"{sentence}."
    saving, risk = 1 - near["trading_cost"] / safest["trading_cost"], near["sd"] / safest["sd"] - 1
    return f"{sentence}; {label(near)} costs {100 * saving:.0f}% less for {100 * risk:.0f}% more risk."
