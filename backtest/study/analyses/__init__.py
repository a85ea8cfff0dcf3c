"""What is worked out after the base run. Each analysis adds to the findings of the studies that it applies to."""

from collections.abc import Callable

from backtest.study.analyses import (
    defaults,
    derman_kamal,
    energy,
    insurance,
    processes,
    reverse_stress,
    rider,
    solve,
    stress,
    sweep,
    tune,
    worst_paths,
)
from backtest.study.findings import Findings

ANALYSES: list[Callable[[Findings], None]] = [
    processes.add,
    worst_paths.add,
    defaults.add,
    energy.add,
    insurance.add,
    rider.add,
    stress.add,
    reverse_stress.add,
    sweep.add,
    tune.add,
    solve.add,
    derman_kamal.add,
]
