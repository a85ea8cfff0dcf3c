"""Which strategy beats which."""

from typing import Any

from backtest.reporting.content import MISSING, WHOLE, Cell, Section, Style, Table
from backtest.reporting.wording import measure_heading, money, path_noun, tail_measure
from backtest.results.comparison import COMPARED
from backtest.results.result import Result
from backtest.results.words import MEASURE_NAMES, quoted

_MOST_SHOWN = 10


def build(result: Result) -> Section | None:
    """Return the verdict on each pair of strategies, with its interval. None if there is nothing to compare."""
    pairs, tail, amount = result.summary["comparison"], tail_measure(result), money(result)
    if not pairs or tail is None:
        return None
    measures, noun = ("mean", "sd", tail), path_noun(result)
    pnl = {name: figures["pnl"][tail] for name, figures in result.summary["strategies"].items()}
    best = min(pnl, key=lambda name: pnl[name])
    shown = pairs if len(pairs) <= _MOST_SHOWN else [p for p in pairs if best in (p["strategy"], p["against"])]
    verdicts = [
        [p["strategy"], p["against"], *(_verdict(p[key], key, amount, noun) for key in measures)] for p in shown
    ]
    headings = [measure_heading(key) for key in measures]
    intervals: list[list[Cell]] = [
        [
            *(pair["strategy"], pair["against"], MEASURE_NAMES[key]),
            *(amount(pair[key][figure]) for figure in ("difference", "low", "high")),
            pair[key]["verdict"],
            WHOLE(pair[key]["paths_needed"]),
        ]
        for pair in pairs
        for key in COMPARED
    ]
    note = (
        f"Every strategy meets the same {noun}, so differences are known better than the figures themselves. A verdict"
        " needs the 95% confidence interval, in small type, to exclude zero; among many comparisons, about one in twenty"
        " between equals will pass by chance."
    )
    if result.summary["sampling"].get("one_history"):
        note += " The intervals count the error of the history itself, so those of risks reach further on one side."
    else:
        note += f" The {noun} that would tell assume a difference as large as it now looks."
    reasons = dict.fromkeys(pair[key].get("withheld") for pair in shown for key in measures)
    note += "".join(f" Some have no interval, because {reason}." for reason in reasons if reason)
    if shown is not pairs:
        note += f" Only the pairs with {quoted(best)} are shown here."
    columns = ["Strategy", "Against", "Measure", "Difference", "95% from", "95% to", "Verdict", "Needed to tell"]
    return Section(
        "Comparison",
        [
            Table("Paired differences", ["Strategy", "Against", *headings], verdicts, note),
            Table("Every pair and measure", columns, intervals, folded=True),
        ],
    )


def _verdict(found: dict[str, Any], measure: str, amount: Style, noun: str) -> str:
    if found["low"] is None:
        return MISSING if found["difference"] is None else "Cannot tell\ntoo little evidence"
    if found["verdict"] == "the same":
        return "The same"
    if found["verdict"] == "cannot tell":
        needed = found["paths_needed"]
        remedy = f"\nabout {float(f'{needed:.2g}'):,.0f} {noun} would tell" if needed and needed < 1e9 else ""
        worse, better = ("low", "high") if measure == "mean" else ("high", "low")
        return f"Cannot tell\n{amount(abs(found[worse]))} worse to {amount(abs(found[better]))} better{remedy}"
    low, high = sorted(abs(found[end]) for end in ("low", "high"))
    return f"{found['verdict'].capitalize()} by {amount(abs(found['difference']))}\n{amount(low)} to {amount(high)}"
