"""The sections of a run's report, in order. Each returns None for results that it has nothing to say about."""

from collections.abc import Callable

from backtest.products.energy import report as energy
from backtest.products.insurance import report as insurance
from backtest.products.rider import report as rider
from backtest.reporting.content import Section
from backtest.reporting.sections import (
    assumptions,
    comparison,
    cost_process,
    defaults,
    derman_kamal,
    distribution,
    history,
    residual,
    reverse_stress,
    solve,
    split,
    stress,
    summary,
    surfaces,
    sweep,
    tune,
    worst_path,
)
from backtest.results.result import Result

SECTIONS: list[Callable[[Result], Section | None]] = [
    summary.build,
    insurance.build,
    energy.build,
    rider.build,
    solve.build,
    stress.build,
    reverse_stress.build,
    sweep.build,
    tune.build,
    comparison.build,
    distribution.build,
    history.build,
    defaults.build,
    cost_process.build,
    residual.build,
    derman_kamal.build,
    split.build,
    surfaces.build,
    worst_path.build,
    assumptions.build,
]
