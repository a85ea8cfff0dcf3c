"""What is worked out after the base run. Each analysis adds to the findings of the studies that it applies to."""

from collections.abc import Callable

from backtest.analyses import derman_kamal, processes, worst_paths
from backtest.analyses.credit import defaults
from backtest.analyses.findings import Findings
from backtest.analyses.search import solve, sweep, tune
from backtest.analyses.stress import reverse as reverse_stress
from backtest.analyses.stress import run as stress
from backtest.products.energy import analysis as energy
from backtest.products.insurance import analysis as insurance
from backtest.products.rider import analysis as rider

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
