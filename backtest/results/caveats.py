"""What a run says of the limits of its own sample: which error bars are withheld, and why."""

from __future__ import annotations

from collections import defaultdict
from typing import Any

import numpy as np

from backtest.results.comparison import COMPARED
from backtest.results.statistics import Design
from backtest.results.words import MEASURE_NAMES, listed, quoted
from backtest.spec.wording import counted

#: The measures that reports show. The summary's `withheld` also covers the rest.
_SHOWN = ("mean", "sd", "var_95", "es_95", "var_99", "es_99", "loss_probability")
_MOST_NAMED = 3


def sampling_warnings(summary: dict[str, Any], design: Design) -> list[str]:
    """Return the warnings about a run's paths and error bars, from its summary."""
    if "dated_run" in summary:
        return []  # its sample is its days, and its own analysis speaks of those
    count, found = summary["paths"], []
    if count < 100:
        found.append(
            f"With {counted(count, 'path')}, some figures are left empty: a standard deviation needs 2 paths,"
            " a 95% figure 20 and a 99% figure 100."
        )
    if design.weights is not None and (worth := count / float(np.mean(design.weights**2))) < max(0.02 * count, 100):
        found.append(
            f"The weights are so uneven that, outside the tail that they favour, the {count:,} paths are worth about"
            f" {worth:,.0f}. Means and their errors are unreliable. Use a smaller boost or tilt."
        )
    if design.origin is not None and not design.origin.doubt:
        found.append(_one_history(count, design))
    return found + _withheld(summary) + _few_defaults(summary)


def _one_history(count: int, design: Design) -> str:
    origin = design.origin
    assert origin is not None
    history = f"one history of {origin.years:.3g} years"
    if origin.draws is not None:
        source = f"The paths are all resampled from {history}, so more of them would tell little more."
    elif design.overlap:
        source = f"The {count:,} windows overlap, and hold only about {origin.spans:.0f} separate ones, from {history}."
    else:
        source = f"The windows come from {history}."
    return (
        f"{source} Error bars are widened for what another such history might have shown. The tail figures describe"
        " this one's few worst episodes, and may understate what can happen."
    )


def _withheld(summary: dict[str, Any]) -> list[str]:
    """Return one sentence for each reason, with the figures and the comparisons that it rules out."""
    strategies = summary["strategies"]
    uncertain = sum(
        own["pnl"]["sd"] is None or own["pnl"]["sd"] > summary["sampling"]["dust"] for own in strategies.values()
    )
    figures: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    for measure in _SHOWN:
        for name, own in strategies.items():
            if own["pnl"][measure] is not None and measure in own["withheld"]:
                figures[own["withheld"][measure]][measure].append(name)
    verdicts: dict[str, dict[str, int]] = defaultdict(lambda: defaultdict(int))
    for measure in COMPARED:
        for pair in summary["comparison"]:
            if pair[measure]["difference"] is not None and pair[measure]["withheld"]:
                verdicts[pair[measure]["withheld"]][measure] += 1

    sentences = []
    for reason in dict.fromkeys([*figures, *verdicts]):
        effects = []
        if lacking := figures[reason]:
            effects.append(f"no error bar is given for {_figures_named(lacking, uncertain)}")
        if unranked := verdicts[reason]:
            every_pair = min(unranked.values()) == len(summary["comparison"])
            which = "which strategy is better" if every_pair else "some strategies apart"
            effects.append(f"we cannot tell {which} on {_measures_named(list(unranked))}")
        sentences.append(f"Because {reason}, {'; and '.join(effects)}.")
    return sentences


def _figures_named(lacking: dict[str, list[str]], strategies: int) -> str:
    """Name some measures, and whose they are unless that is all of the `strategies` that are not exact."""
    by_owners: dict[tuple[str, ...], list[str]] = defaultdict(list)
    for measure, names in lacking.items():
        by_owners[tuple(names)].append(measure)
    phrases = []
    for owners, measures in by_owners.items():
        phrase = _measures_named(measures)
        if len(owners) < strategies:
            whose = listed([quoted(name) for name in owners])
            phrase += f" (of {whose})" if len(owners) <= _MOST_NAMED else f" (of {len(owners)} strategies)"
        phrases.append(phrase)
    return ", or for ".join(phrases)


def _measures_named(measures: list[str]) -> str:
    if len(measures) == len(_SHOWN):
        return "any measure"
    return "the " + listed([MEASURE_NAMES[measure] for measure in measures])


def _few_defaults(summary: dict[str, Any]) -> list[str]:
    return [
        f"{quoted(party)} defaults on {own['count']:,} of {counted(summary['paths'], 'path')}, which is too little"
        " evidence for an error bar on the chance of that."
        for party, own in summary.get("defaults", {}).items()
        if own["probability_se"] is None and own["count"] < summary["paths"]
    ]
