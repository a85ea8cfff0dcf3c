"""The cost process and exposures through time."""

from backtest.engine.recorder import Sampling
from backtest.results.processes import stacked
from backtest.study.findings import Findings


def add(findings: Findings) -> None:
    paths = findings.setup.paths
    sampling = Sampling.of(paths.grid, paths.size)
    own = {name: process.tables(paths.grid, sampling) for name, process in findings.base.processes.items()}
    for table in next(iter(own.values())):
        if columns := stacked({name: tables[table] for name, tables in own.items()}):
            findings.tables[table] = columns
