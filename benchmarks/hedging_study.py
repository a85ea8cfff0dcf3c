"""What bands save over a daily delta hedge at equal risk, and how much of LRM's residual two options remove.

Run `python benchmarks/hedging_study.py`. All strategies of a comparison share their paths, and the 95% intervals come
from resampling those paths. docs/strategies.md has the figures.
"""

import argparse
import warnings
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy.interpolate import CubicSpline

import backtest as bt
from backtest import Array

CALL = {"kind": "call", "strike": 100, "maturity": 1}
GBM = {"model": "gbm", "spot": 100, "rate": 0.03, "volatility": 0.2}
JUMPS = {
    "Merton": {"model": "merton", "jump_intensity": 0.5, "jump_mean": -0.2, "jump_sd": 0.1},
    "Kou": {"model": "kou", "jump_intensity": 1, "up_probability": 0.4, "up_rate": 10, "down_rate": 5},
}
AVERSIONS = np.geomspace(20, 20 * 3**8, 9)
LOOKS_A_DAY = 4
RESAMPLES = 400


def with_interval(figure: Callable[..., float], *columns: Array) -> str:
    """Format a share and its percentile bootstrap interval. Paths are the last axis of each column."""
    random, paths = np.random.default_rng(1), columns[0].shape[-1]
    picks = (random.integers(paths, size=paths) for _ in range(RESAMPLES))
    draws = [figure(*(column[..., pick] for column in columns)) for pick in picks]
    if np.isnan(figure(*columns)):
        return "every band tried has more risk"
    if np.isnan(draws).any():
        return "cannot tell"
    low, high = np.quantile(draws, [0.025, 0.975])
    return f"{figure(*columns):.1%} ({low:.1%} to {high:.1%})"


def saving(delta_pnl: Array, delta_cost: Array, band_pnl: Array, band_cost: Array) -> float:
    """Return the share of costs saved by the widest band whose P&L has the delta hedge's standard deviation."""
    where = np.log(AVERSIONS)
    excess = np.log(band_pnl.std(axis=1) / delta_pnl.std())
    if excess[0] < 0:
        raise SystemExit("The widest band tried has less risk than the delta hedge. Start AVERSIONS lower.")
    equal = CubicSpline(where, excess).roots(extrapolate=False)
    return 1 - CubicSpline(where, band_cost.mean(axis=1))(equal[0]) / delta_cost.mean() if len(equal) else np.nan


def bands(paths: int) -> Iterator[list[str]]:
    yield ["Spread", "Daily delta: cost, SD", "Band checked", "Whalley-Wilmott saves", "Zakamouline saves"]
    kinds = "whalley-wilmott", "zakamouline"
    for spread in ("10bp", "50bp"):
        for every, checked in ((LOOKS_A_DAY, "daily"), (1, f"{LOOKS_A_DAY} times a day")):
            strategies = [{"kind": "delta", "every": LOOKS_A_DAY}] + [
                {"name": f"{kind} {aversion:.0f}", "kind": kind, "every": every, "risk_aversion": aversion}
                for kind in kinds
                for aversion in AVERSIONS
            ]
            result = run(GBM | {"steps_per_year": 252 * LOOKS_A_DAY}, strategies, {"spread": spread}, paths)
            pnl, cost = columns(result, "pnl"), -columns(result, "trading")
            each = zip(np.split(pnl[1:], len(kinds)), np.split(cost[1:], len(kinds)), strict=True)
            saved = [with_interval(saving, pnl[0], cost[0], *band) for band in each]
            yield [spread, f"{cost[0].mean():.3f}, {pnl[0].std():.3f}", checked, *saved]


def removed(measure: Callable[[Array], float], before: Array, after: Array) -> float:
    return 1 - measure(after) / measure(before)


def shortfall(loss: Array) -> float:
    return float(loss[loss >= np.quantile(loss, 0.99)].mean())


def options(paths: int) -> Iterator[list[str]]:
    yield ["Market", "Spreads", "Residual SD", "SD removed", "99% shortfall removed", "Extra trading cost"]
    for name, jumps in JUMPS.items():
        for label, costs in (("none", {}), ("10bp, 3%", {"spread": "10bp", "option_spread": "3%"})):
            market = GBM | jumps | {"steps_per_year": 52}
            result = run(market, [{"kind": "lrm"}, {"kind": "lrm-options"}], costs, paths)
            loss, trading = columns(result, "residual_loss"), columns(result, "trading")
            extra = trading[0] - trading[1]
            shares = [with_interval(partial(removed, measure), *loss) for measure in (np.std, shortfall)]
            cost = f"{extra.mean():.4f} ± {1.96 * extra.std() / paths**0.5:.4f}" if costs else "0"
            yield [name, label, f"{loss[0].std():.2f} to {loss[1].std():.2f}", *shares, cost]


def run(market: dict, strategies: list[dict], costs: dict, paths: int) -> bt.Result:
    return bt.run({"market": market, "contract": CALL, "strategy": strategies, "costs": costs, "paths": paths})


def columns(result: bt.Result, figure: str) -> Array:
    return np.array([result.column(figure, name) for name in result.strategies])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--paths", type=int, default=20_000, help="paths in each comparison")
    paths = parser.parse_args().paths
    warnings.simplefilter("ignore", bt.BacktestWarning)
    for study in (bands, options):
        for number, cells in enumerate(study(paths)):
            print(f"| {' | '.join(cells)} |" + ("" if number else "\n" + "|---" * len(cells) + "|"), flush=True)
        print()


if __name__ == "__main__":
    main()
