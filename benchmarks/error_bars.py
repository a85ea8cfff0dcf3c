"""How often do our 95% intervals hold the truth? A repeated experiment on invented histories and simulated paths.

    python benchmarks/error_bars.py [windows] [bootstrap] [paths] [losses] [engine] [dated] [--repeats 400]

Each cell gives the coverage in the worst of its markets and P&Ls, counted among the intervals that were given. A dash
means that they were withheld. The truth comes from one very long history of the same market.

Columns with `d_` are paired differences. `rare` is the chance of an event that one path in 33 has, such as a default.
`tie` is how often no verdict is given between two hedges that are truly equal, and `told` how often the delta hedge is
found to have a lower standard deviation than no hedge.

`dated` is one continuous run that sells a straddle each month. Its `mean` is the total P&L, and its `sd` the daily one.
"""

from __future__ import annotations

import argparse
import warnings
from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cache

import numpy as np
import pandas as pd
from invented_histories import MARKETS, VOLATILITY, YEAR, in_windows, monthly_straddles, resampled_days, sold_put

import backtest as bt
from backtest.market.origin import ERAS, Origin
from backtest.results.comparison import COMPARED, UNRANKED, difference
from backtest.results.coverage import REACH
from backtest.results.performance import ESTIMATED, Days, design_of_days
from backtest.results.statistics import Design, Sample

PnL = dict[str, np.ndarray]

MEASURES = ("mean", "loss_probability", "sd", "var_95", "es_95", "var_99", "es_99")
PAIRS = (("daily", "unhedged"), ("weekly", "daily"))
#: The stand-in for a default that a crash sets off: the unhedged put loses this share of its worst paths.
RARE = 0.03
#: A cell is scored only where at least this share of its intervals was given.
_FEWEST_GIVEN = 0.2
_WINDOWS_A_SPAN = 7
_LONG_YEARS = 20_000


class Score:
    """Counts, for each figure and each case of it, the intervals that were asked for, given and right."""

    def __init__(self) -> None:
        self._held: dict[str, dict[tuple, list[bool | None]]] = defaultdict(lambda: defaultdict(list))

    def figure(self, name: str, case: tuple, value: float | None, error: float | None, truth: float) -> None:
        self._held[name][case].append(None if error is None else abs(value - truth) <= REACH * error)

    def gap(self, name: str, case: tuple, found: dict, truth: float) -> None:
        self._held[name][case].append(None if found["low"] is None else found["low"] <= truth <= found["high"])

    def tie(self, case: tuple, found: dict) -> None:
        """Count a comparison of two equals, which is right if it ranks neither."""
        is_ranked = found["verdict"] not in UNRANKED
        self._held["tie"][case].append(not is_ranked)

    def told(self, case: tuple, found: dict) -> None:
        self._held["told"][case].append(found["verdict"] == "better")

    def add(self, market: str, samples: Iterable[tuple[PnL, Design]], population: PnL) -> None:
        """Score every measure and paired difference of some samples against those of their population."""
        truth = {name: plain_figures(pnl) for name, pnl in population.items()}
        edge = np.quantile(population["unhedged"], RARE)
        for pnl, design in samples:
            self.figure("rare", (market,), *design.chance(pnl["unhedged"] < edge), RARE)
            own = {name: Sample(values, design) for name, values in pnl.items()}
            for measure in MEASURES:
                found = {name: sample.estimate(measure) for name, sample in own.items()}
                for name, statistic in found.items():
                    error = design.error_of(statistic)
                    self.figure(measure, (market, name), statistic.value, error, truth[name][measure])
                for first, second in PAIRS if measure in COMPARED else ():
                    gap = difference(found[first], found[second], measure, design)
                    self.gap(f"d_{measure}", (market, first), gap, truth[first][measure] - truth[second][measure])
                    tied = Sample(_tied(pnl[first], measure, truth[first], truth[second]), design).estimate(measure)
                    self.gap("tie", (market, first, measure), difference(tied, found[second], measure, design), 0.0)
                    if (first, measure) == ("daily", "sd"):
                        self.told((market,), gap)

    def worst(self) -> dict[str, float | None]:
        """Return each figure's lowest coverage over its cases, or None if it was withheld in all of them."""
        lowest = {}
        for name, cases in self._held.items():
            rates = []
            for held in cases.values():
                given = [each for each in held if each is not None]
                if len(given) >= _FEWEST_GIVEN * len(held):
                    rates.append(float(np.mean(given)))
            lowest[name] = min(rates, default=None)
        return lowest


def _tied(pnl: np.ndarray, measure: str, own: dict[str, float], other: dict[str, float]) -> np.ndarray:
    """Shift or scale a P&L so that its true measure equals another's. Any verdict between the two is then false."""
    if measure == "mean":
        return pnl + other[measure] - own[measure]
    return pnl * other[measure] / own[measure]


def plain_figures(pnl: np.ndarray) -> dict[str, float]:
    """Work out the measures without the code under test."""
    figures = {"mean": pnl.mean(), "sd": pnl.std(), "loss_probability": np.mean(pnl < 0)}
    ordered = np.sort(pnl)
    for level in (95, 99):
        tail = ordered[: len(pnl) * (100 - level) // 100]
        figures |= {f"var_{level}": -tail[-1], f"es_{level}": -tail.mean()}
    return figures


@cache
def long_history(market: str, years: int = _LONG_YEARS) -> np.ndarray:
    return MARKETS[market](np.random.default_rng([2024, list(MARKETS).index(market)]), years * YEAR)


@cache
def all_windows(market: str, days: int, years: int = _LONG_YEARS) -> PnL:
    return in_windows(long_history(market, years), days, days // _WINDOWS_A_SPAN)


def windows(market: str, days: int, years: int, repeats: int, long_years: int = _LONG_YEARS) -> Iterator:
    """Cut the long history into short ones, and yield each one's windows."""
    spans = years * YEAR // days
    count = (spans - 1) * _WINDOWS_A_SPAN + 1
    design = Design(overlap=_WINDOWS_A_SPAN - 1, origin=Origin(years, spans))
    for number in range(min(repeats, long_years // years - 1)):
        first = number * spans * _WINDOWS_A_SPAN
        yield {name: pnl[first : first + count] for name, pnl in all_windows(market, days, long_years).items()}, design


def bootstraps(market: str, days: int, years: int, mean_block: int, repeats: int, paths: int = 2_000) -> Iterator:
    """Yield the resampled paths of each short history."""
    random, size = np.random.default_rng(7), years * YEAR
    for history in long_history(market)[: repeats * size].reshape(-1, size):
        positions, starts = resampled_days(random, size, paths, days, mean_block)
        eras = positions * ERAS // size
        draws = np.column_stack([(starts & (eras == era)).sum(axis=0) for era in range(ERAS)])
        origin = Origin(years, size / min(days, mean_block), draws, spliced=mean_block < days)
        yield sold_put(history[positions].__getitem__, days), Design(origin=origin)


@cache
def jumpy_paths(boost: float = 1.0, paths: int = 2_000_000) -> tuple[PnL, np.ndarray]:
    """Return a month's P&L with a 15% fall every two years, drawn `boost` times as often, and the paths' weights."""
    random, chance = np.random.default_rng([5, int(boost)]), 0.5 / YEAR
    log_weights = np.zeros(paths)

    def returns_on(_: int) -> np.ndarray:
        jumped = random.random(paths) < boost * chance
        log_weights[:] += np.where(jumped, -np.log(boost), np.log((1 - chance) / (1 - boost * chance)))
        returns = VOLATILITY / YEAR**0.5 * random.standard_normal(paths)
        returns[jumped] += random.normal(-0.15, 0.07, jumped.sum())
        return returns

    return sold_put(returns_on, 21), np.exp(log_weights)


@cache
def smooth_paths(market: str, paths: int = 2_000_000) -> PnL:
    """Return a month's P&L on independent paths of a market whose days are independent."""
    random = np.random.default_rng(6)
    return sold_put(lambda _: MARKETS[market](random, paths), 21)


def batches(pnl: PnL, size: int, repeats: int, weights: np.ndarray | None = None) -> Iterator:
    """Yield independent paths, `size` at a time."""
    for first in range(0, len(pnl["daily"]) - size + 1, size)[:repeats]:
        rows = slice(first, first + size)
        design = Design.of(0, 1, None if weights is None else weights[rows], 0.0)
        yield {name: values[rows] for name, values in pnl.items()}, design


def on_windows(repeats: int) -> Iterator[tuple[str, Score]]:
    short = (3, 21), (5, 21), (5, 63), (10, 21), (10, 252)
    long = (15, 252), (17, 21), (17, 63), (17, 252), (50, 21), (50, 252)
    for years, days in (*short, *long):
        score = Score()
        for market in MARKETS:
            score.add(market, windows(market, days, years, repeats), all_windows(market, days))
        yield f"{days}-day windows, {years} years", score


def on_bootstraps(repeats: int) -> Iterator[tuple[str, Score]]:
    for years, days, mean_block in ((5, 21, 21), (5, 252, 21), (17, 21, 21), (17, 63, 63), (17, 252, 21)):
        score = Score()
        for market in MARKETS:
            score.add(market, bootstraps(market, days, years, mean_block, repeats), all_windows(market, days))
        yield f"{days}-day bootstrap by {mean_block}, {years} years", score


def on_paths(repeats: int) -> Iterator[tuple[str, Score]]:
    jumpy, _ = jumpy_paths()
    for size in (100, 200, 500, 1_000, 5_000):
        score = Score()
        score.add("jumps", batches(jumpy, size, repeats), jumpy)
        for market in ("plain", "fat"):
            score.add(market, batches(smooth_paths(market), size, repeats), smooth_paths(market))
        yield f"{size:,} independent paths", score
    for size in (200, 2_000):
        score = Score()
        boosted, weights = jumpy_paths(10.0)
        score.add("jumps", batches(boosted, size, repeats, weights), jumpy)
        yield f"{size:,} paths, jumps boosted 10 times", score


def on_losses(repeats: int) -> Iterator[tuple[str, Score]]:
    """Show why a loss file's own years get no error bars: these are what the rules for prices would give them.

    Then simulate losses with tails as heavy. Below an index of 2 they have no variance.
    """
    random, rate, tail = np.random.default_rng(3), 2.0, 1.3
    for years in (30, 100):
        score, design = Score(), Design(origin=Origin(years, years))
        for _ in range(repeats):
            losses = np.array([(1 + random.pareto(tail, count)).sum() for count in random.poisson(rate, years)])
            score.figure("mean", (), *design.mean(losses), rate * tail / (tail - 1))
        yield f"{years} years of Pareto losses, if given", score
    for tail in (1.3, 2.5):
        score, design = Score(), Design(heavy_tailed=tail <= 2)
        truth = {
            "mean": -tail / (tail - 1),
            "var_99": 100 ** (1 / tail),
            "es_99": 100 ** (1 / tail) * tail / (tail - 1),
        }
        for _ in range(repeats):
            sample = Sample(-1 - random.pareto(tail, 20_000), design)
            for measure, value in truth.items():
                score.figure(measure, (), *sample.measured(measure), value)
        yield f"20,000 Pareto losses of index {tail}", score


def run_engine(returns: np.ndarray, days: int, market: dict, **keys: object) -> bt.Result:
    """Run the same three hedges of the same put through `bt.run`."""
    prices = pd.Series(100 * np.exp(np.r_[0, returns.cumsum()]), pd.bdate_range("1990-01-01", periods=len(returns) + 1))
    study = {
        "market": market | {"series": prices, "spot": 100, "steps_per_year": YEAR},
        "pricing": {"model": "gbm", "volatility": VOLATILITY},
        "contract": {"kind": "put", "strike": 100, "maturity": days / YEAR},
        "strategy": [
            {"name": "unhedged", "kind": "none"},
            {"name": "daily", "kind": "delta"},
            {"name": "weekly", "kind": "delta", "every": 5},
        ],
    }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bt.BacktestWarning)
        return bt.run(study | keys)


def on_engine(repeats: int) -> Iterator[tuple[str, Score]]:
    days, size = 21, 17 * YEAR
    truth = {name: plain_figures(pnl) for name, pnl in all_windows("clustered", days).items()}
    for market, keys in (({"model": "history"}, {}), ({"model": "bootstrap"}, {"paths": 2_000})):
        score = Score()
        for returns in long_history("clustered")[: repeats * size].reshape(-1, size):
            summary = run_engine(returns, days, market, **keys).summary
            for name, own in summary["strategies"].items():
                for measure in MEASURES:
                    pnl = own["pnl"]
                    score.figure(measure, (name,), pnl[measure], pnl[f"{measure}_se"], truth[name][measure])
            for row in summary["comparison"]:
                first, second = row["strategy"], row["against"]
                for measure in COMPARED:
                    gap = truth[first][measure] - truth[second][measure]
                    score.gap(f"d_{measure}", (first, second), row[measure], gap)
        yield f"bt.run, 21-day {market['model']}, 17 years", score


def score_dated_runs(score: Score, market: str, years: int, repeats: int, long_years: int = _LONG_YEARS) -> None:
    """Score one run of each short history. The truth is from the days of all such runs together.

    Each month's straddle is on the same amount of money, or on the same number of units, whose value wanders.
    """
    returns = long_history(market, long_years)[: long_years // years * years * YEAR]
    monthly = returns.reshape(-1, 12 * years, 21).sum(axis=2)
    design = design_of_days(years, longest_life=1 / 12, dust=0.0)
    straddles = monthly_straddles(returns)
    for sized_by, scale in (("money", 1.0), ("units", np.exp(monthly.cumsum(axis=1) - monthly).reshape(-1, 1))):
        runs = {name: (scale * pnl).reshape(-1, years * YEAR) for name, pnl in straddles.items()}
        truth = {name: _true_figures(pnl) for name, pnl in runs.items()}
        for number in range(min(repeats, len(monthly))):
            days = {name: Days(np.r_[0.0, pnl[number]], design) for name, pnl in runs.items()}
            _score_days(score, (market, sized_by), days, truth)


def _true_figures(runs: np.ndarray) -> dict[str, float]:
    return {"total": runs.sum(axis=1).mean(), "daily_sd": runs.std(), "sharpe": YEAR**0.5 * runs.mean() / runs.std()}


def _score_days(score: Score, case: tuple, days: dict[str, Days], truth: dict[str, dict[str, float]]) -> None:
    for figure, column in zip(ESTIMATED, ("mean", "sd", "sharpe"), strict=True):
        for name, own in days.items():
            score.figure(column, (*case, name), own.estimate(figure).value, own.error(figure), truth[name][figure])
        for first, second in PAIRS:
            gap = days[first].against(days[second], figure)
            score.gap(f"d_{column}", (*case, first), gap, truth[first][figure] - truth[second][figure])
            if (first, figure) == ("daily", "daily_sd"):
                score.told(case, gap)
    for first, second in PAIRS:
        own, other, pnl = truth[first], truth[second], days[first].pnl
        shifted = pnl + (other["total"] - own["total"]) / len(pnl)
        for figure, tied in (("total", shifted), ("daily_sd", pnl * other["daily_sd"] / own["daily_sd"])):
            score.tie((*case, first, figure), Days(tied, days[first].design).against(days[second], figure))


def on_dated_runs(repeats: int) -> Iterator[tuple[str, Score]]:
    for years in (3, 5, 10, 20, 40):
        score = Score()
        for market in MARKETS:
            score_dated_runs(score, market, years, repeats)
        yield f"A dated run of {years} years", score


EXPERIMENTS = {
    "windows": on_windows,
    "bootstrap": on_bootstraps,
    "paths": on_paths,
    "losses": on_losses,
    "engine": on_engine,
    "dated": on_dated_runs,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("experiments", nargs="*", help=f"any of {', '.join(EXPERIMENTS)}; the default is all")
    parser.add_argument("--repeats", type=int, default=400)
    options = parser.parse_args()
    if unknown := set(options.experiments) - set(EXPERIMENTS):
        parser.error(f"no such experiment: {', '.join(sorted(unknown))}")
    columns = [*MEASURES[:2], "rare", *MEASURES[2:], *(f"d_{measure}" for measure in COMPARED), "tie", "told"]
    columns += ["sharpe", "d_sharpe"]
    print(f"{'Coverage in %':<40}", *(f"{name[:7]:>7}" for name in columns))
    for name in options.experiments or EXPERIMENTS:
        for label, score in EXPERIMENTS[name](options.repeats):
            worst = score.worst()
            cells = ["-" if worst.get(key) is None else f"{100 * worst[key]:.0f}" for key in columns]
            print(f"{label:<40}", *(f"{cell:>7}" for cell in cells), flush=True)


if __name__ == "__main__":
    main()
