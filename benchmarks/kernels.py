"""Shows where a run's time goes: in each kernel, in Python between them, and after the last block.

    python benchmarks/kernels.py

It runs on one thread, and reports the quickest of several rounds in nanoseconds for each step of each path.
"""

from __future__ import annotations

import sys
import time
import warnings
from collections import Counter
from collections.abc import Callable
from typing import Any

import peers
import speed

from backtest.runner import threads

CASES = {
    "yardstick": speed.study(),
    "yardstick, Merton": speed.study(speed.MERTON, speed.DELTA | {"volatility": peers.VOLATILITY}),
}
spent: Counter[str] = Counter()


def timed(name: str, function: Callable[..., Any]) -> Callable[..., Any]:
    def call(*arguments: Any) -> Any:
        start = time.perf_counter()
        result = function(*arguments)
        spent[name] += time.perf_counter() - start
        return result

    return call


def time_kernels() -> None:
    """Wrap every kernel that has been compiled, wherever it has been imported."""
    for module in [module for name, module in sys.modules.items() if name.startswith("backtest.")]:
        for name, value in list(vars(module).items()):
            if getattr(value, "targetoptions", {}).get("nogil") and value.signatures:
                setattr(module, name, timed(name.strip("_"), value))
    threads.run_task = timed("blocks", threads.run_task)


def split(table: Any) -> Counter[str]:
    spent.clear()
    timed("whole", speed.ours(table, workers=1))()
    whole, blocks = spent.pop("whole"), spent.pop("blocks")
    return spent + Counter({"Python between kernels": blocks - spent.total(), "before and after": whole - blocks})


def main() -> None:
    warnings.simplefilter("ignore")
    for table in CASES.values():
        speed.ours(table)()
    time_kernels()
    unit = 1e9 / (speed.PATHS * speed.STEPS)
    for name, table in CASES.items():
        best = min((split(table) for _ in range(10)), key=Counter.total)
        print(f"{name}: {best.total() * unit:.1f} ns")
        for part, seconds in best.most_common():
            if seconds * unit >= 0.05:
                print(f"  {part:<28}{seconds * unit:6.1f}")


if __name__ == "__main__":
    main()
