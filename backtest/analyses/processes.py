"""The cost process and exposures through time."""

from dataclasses import replace

from backtest.analyses.findings import Findings
from backtest.engine.recorder import Thinning
from backtest.engine.sampling import Sampling
from backtest.results.processes import stacked
from backtest.runner.plan import draft_plan

_PLAIN_PATHS = 20_000


def add(findings: Findings) -> None:
    """Add the tables that follow each strategy through time: "cost_process", "cost_paths" and "exposure"."""
    outcome, study = findings.base, findings.study
    if study.sampling.weighted:
        # A path's weight is known only at its end, too late for figures that are merged as the paths run.
        paths = draft_plan(study.replace(paths=min(study.paths, _PLAIN_PATHS), sampling=Sampling())).paths
        outcome = findings.runner.simulate(replace(findings.plan, paths=paths, sampling=Sampling()), "Plain paths")
        findings.warnings.append(
            f"Under importance sampling, the cost process and exposures come from {paths.size:,} plain paths, and the"
            " charts of single paths show the rare ones more often than they occur."
        )
    paths = outcome.plan.paths
    thinning = Thinning.of(paths.grid, paths.size)
    by_strategy = {name: process.tables(paths.grid, thinning) for name, process in outcome.processes.items()}
    table_names = next(iter(by_strategy.values()))
    for table in table_names:
        columns = stacked({name: tables[table] for name, tables in by_strategy.items()})
        if columns:
            findings.tables[table] = columns
