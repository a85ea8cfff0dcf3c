"""How many fewer paths a 99.9% expected shortfall needs under each kind of sampling, and whether its errors are honest.

    python benchmarks/rare_events.py

Each study runs with many seeds. The saving is the ratio of the variances of the estimates across those seeds, so it
does not rest on the reported errors; those are shown beside the spread that they claim to measure.
"""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np

import backtest as bt

PATHS, SEEDS = 20_000, 100
MARKET = {"model": "merton", "rate": 0.015, "volatility": 0.2, "steps_per_year": 12}
MARKET |= {"jump_intensity": 0.2, "jump_mean": -0.2, "jump_sd": 0.1}
CALL = {"kind": "call", "strike": 100, "maturity": 1}
SWAP = {"kind": "eps", "style": "buffer", "lower": -0.05, "upper": 0.1, "protection_rate": 0.8, "fee_rate": 0.5}
STUDIES: dict[str, tuple[dict[str, Any], list[dict[str, Any]]]] = {
    "A call, delta-hedged monthly": (
        {"contract": CALL, "strategy": {"kind": "delta"}},
        [{"antithetic": True}, {"jump_boost": 5}, {"jump_boost": 5, "jump_tilt": -12}],
    ),
    "A buffer swap, hedged with a dealer that fails once in 100 years": (
        {
            "contract": SWAP | {"notional": 100, "maturity": 1},
            "counterparty": {"dealer": {"default": "hazard", "intensity": 0.01, "recovery": 0.4}},
            "strategy": {"kind": "static", "counterparty": "dealer"},
        },
        [{"antithetic": True}, {"default_boost": 80}],
    ),
}


def estimates(study: dict[str, Any], sampling: dict[str, Any]) -> Any:
    """Return the shortfall and its reported error, for each seed."""
    from backtest.runner.prepare import plan_run
    from backtest.runner.simulation import Runner

    found = []
    for seed in range(SEEDS):
        table = study | {"market": MARKET, "paths": PATHS, "seed": seed, "sampling": sampling}
        outcome = Runner().simulate(plan_run(bt.load_study(table)))
        found.append(outcome.sample(study["strategy"]["kind"]).measured("es_999"))
    return np.array(found, dtype=float).T


def main() -> None:
    warnings.simplefilter("ignore", bt.BacktestWarning)
    for title, (study, samplings) in STUDIES.items():
        print(f"\n{title}\n  {'sampling':<40}{'shortfall':>10}{'spread':>9}{'reported':>10}{'saving':>9}")
        plain = None
        for sampling in [{}, *samplings]:
            values, errors = estimates(study, sampling)
            plain = plain or values.var(ddof=1)
            name = ", ".join(f"{key} = {value}" for key, value in sampling.items()) or "plain"
            figures = f"{values.mean():10.2f}{values.std(ddof=1):9.3f}{np.sqrt(np.nanmean(errors**2)):10.3f}"
            print(f"  {name:<40}{figures}{plain / values.var(ddof=1):8.1f}x", flush=True)


if __name__ == "__main__":
    main()
