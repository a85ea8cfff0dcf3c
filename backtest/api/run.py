"""Runs a study."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

from backtest.analyses import ANALYSES
from backtest.analyses.checks import reruns
from backtest.analyses.findings import Findings
from backtest.api.load import load_study
from backtest.api.provenance import identity, provenance, stale_code
from backtest.engine.account import Account
from backtest.engine.plan import RunPlan
from backtest.engine.strategy import Strategy
from backtest.errors import BacktestWarning, InputError, ResourceError
from backtest.results import storage
from backtest.results.caveats import sampling_warnings
from backtest.results.comparison import compare
from backtest.results.folders import Reservation, reserve
from backtest.results.path_table import PathTable, to_arrow
from backtest.results.result import Result, saved_in, write_rest
from backtest.results.words import listed, quoted
from backtest.runner.checkpoint import CannotResume, Checkpoint
from backtest.runner.cluster import connected
from backtest.runner.luck import constant_by_luck
from backtest.runner.plan import one_path
from backtest.runner.prepare import plan_run
from backtest.runner.simulation import Outcome, Runner
from backtest.spec.registry import load
from backtest.study.checks.assumptions import assumptions, doubts, hedge_doubts
from backtest.study.checks.limits import Pass, check_size
from backtest.study.checks.machine import available_cores
from backtest.study.files import blaming
from backtest.study.layout import as_quoted, we_hold_all
from backtest.study.study import Study

MAX_WORKERS = 1_024
#: Above this many paths, a run that is being saved keeps them on disk alone.
_IN_MEMORY_PATHS = 250_000


def run(
    study: Study | Mapping[str, Any] | str | os.PathLike[str],
    *,
    out: str | os.PathLike[str] | None = None,
    paths: int | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    overwrite: bool = False,
    resume: bool = False,
    progress: Callable[[str, float], None] | None = None,
) -> Result:
    """Run a study: hedge its contracts with each strategy on every path, and compare the outcomes.

    Args:
        study: The name of a TOML file or of a bundled scenario, a dictionary shaped like such a file, or a `Study`.
        out: A new or empty folder to save the results in. Without it, they are kept in memory only.
        paths: How many paths to simulate, in place of the study's number. History has its windows, and ignores this.
        workers: How many threads to use. The default is every core that this process may use. No result depends on it.
        scheduler: A Dask scheduler's address or a `Client`, to run on in place of threads.
        overwrite: Replace earlier results, or an unfinished run, in `out`.
        resume: Finish a run to the same `out` that was cut short.
        progress: A function that takes what is running, and the share of it that is done, from 0 to 1. It may be called
            from any thread.

    Returns:
        The results. Amounts are in the contract's currency. P&L is positive for a gain, and discounted to the start.

    Raises:
        InputError: If the study, its data, the folder or the cluster cannot be used.

    Warns:
        BacktestWarning: For each doubt about the figures. These are also kept in `summary["warnings"]`.

    >>> result = run({
    ...     "market": {"model": "gbm", "spot": 100, "volatility": "20%", "steps_per_year": 52},
    ...     "contract": {"kind": "call", "strike": 100, "maturity": "1y"},
    ...     "strategy": [{"kind": "none"}, {"kind": "delta"}],
    ...     "paths": 2_000,
    ... })
    >>> [round(sd) for sd in result.table()["sd"]]
    [13, 1]
    """
    as_read = not isinstance(study, Study | Mapping)
    study = load_study(study)
    if workers is not None and not 1 <= workers <= MAX_WORKERS:
        raise InputError(f"= {workers} must be from 1 to {MAX_WORKERS}.", "workers")
    study = study if paths is None else study.replace(paths=paths)
    if resume and out is None:
        raise InputError("needs `out`, the folder that the unfinished run was to be saved in.", "resume")
    if not study.strategy:
        problem = 'is missing. Add a [[strategy]] table, such as one with kind = "delta".'
        raise InputError(problem, "strategy", source=Path(study._source).name)
    with connected(scheduler) as client:
        runner = Runner(workers or available_cores(), progress, client)
        if out is None:
            result = _run(study, _plan(study), runner, None, as_read)
        else:
            with reserve(out) as reservation:
                result = _run_and_save(study, runner, reservation, overwrite, resume, as_read)
    for doubt in result.summary["warnings"]:
        warnings.warn(doubt, BacktestWarning, stacklevel=2)
    return result


def _run_and_save(
    study: Study, runner: Runner, reservation: Reservation, overwrite: bool, resume: bool, as_read: bool
) -> Result:
    out, stage = reservation.folder, reservation.open_stage(overwrite)
    plan = _plan(study, stage)
    checkpoint = runner.checkpoint = Checkpoint(out, identity(study, plan))
    checkpoint.begin(resume, overwrite)
    try:
        with closing(PathTable(stage / storage.PATHS, plan.paths.size <= _IN_MEMORY_PATHS, out)) as table:
            result = _run(study, plan, runner, table, as_read)
        with storage.writing_errors(out):
            write_rest(result, stage)
    except ResourceError as error:
        if isinstance(error, CannotResume) or not checkpoint.folder.exists():
            raise
        raise ResourceError(f"{error} The finished blocks are kept: mend that, and go on with --resume.") from error
    except InputError:
        checkpoint.discard()  # a study that is refused has to change, and then its blocks are of no use
        raise
    try:
        reservation.publish(overwrite)
    except ResourceError as error:
        elsewhere = reservation.publish_elsewhere()
        if elsewhere is None:
            raise
        checkpoint.discard()
        raise ResourceError(
            f"{error} {out} is as it was, and the new results are saved in {elsewhere}. For their report, run:"
            f" backtest report {elsewhere}"
        ) from error
    checkpoint.discard()
    saved_in(result, out)
    return result


def _plan(study: Study, stage: Path | None = None) -> RunPlan:
    with blaming(study._source):
        plan = plan_run(study)
        check_size(base := Pass.of(plan), reruns(study, base), stage)
    return plan


def _run(study: Study, plan: RunPlan, runner: Runner, table: PathTable | None, as_read: bool) -> Result:
    with blaming(study._source):
        base, accounts = runner.simulate(plan, table=table, record=True), one_path(plan).accounts
        lucky = constant_by_luck(plan, base.paths, base.design.dust)
        base.design = replace(base.design, by_luck=tuple(lucky.values()))
        findings = Findings(
            study, base, runner, _headline(study, base, accounts), warnings=hedge_doubts(study, accounts)
        )
        if lucky:
            findings.summary["void"] = _luck(list(lucky), plan.paths.size)
            findings.warnings.append(findings.summary["void"])
        for analysis in ANALYSES:
            load(analysis)(findings)
    found = [*doubts(study, plan, base.paths), *sampling_warnings(findings.summary, base.design), *findings.warnings]
    found += [*runner.doubts.values(), *stale_code(study)]
    summary = findings.summary | {"warnings": list(dict.fromkeys(found))} | provenance(study, plan, as_read)
    return Result(summary, base.paths, {name: to_arrow(columns) for name, columns in findings.tables.items()})


def _luck(names: list[str], paths: int) -> str:
    return (
        f"This run cannot tell how risky {listed([quoted(name) for name in names])} may be. The P&L is the same on all"
        f" {paths:,} paths, but only because none of them reaches the move or the default that would change it. Use a"
        " longer history or more paths, or add a stress."
    )


def _in_words(strategy: Strategy, account: Account) -> dict[str, str]:
    return {
        "holds": strategy.describe(),
        "schedule": strategy.describe_schedule() if account.hedges else "",
        "marked_by": "lrm" if account.marking.lrm else "pricing",
    }


def _headline(study: Study, base: Outcome, accounts: Sequence[Account]) -> dict[str, Any]:
    plan, design, figures = base.plan, base.design, base.strategies()
    received = design.average(base.paths.column("premium"))
    terms = [name for name in base.paths.names if name.startswith("term:") and "@" not in name]
    return {
        "format_version": storage.FORMAT_VERSION,
        "title": study.title,
        "description": study.description,
        "currency": study.currency,
        "paths": plan.paths.size,
        "seed": study.seed,
        "horizon": plan.paths.grid.horizon,
        "steps": plan.paths.grid.last,
        "side": "bought" if we_hold_all(study) else "sold",
        "premium": as_quoted(study, received),
        "terms": {name.removeprefix("term:"): design.average(base.paths.column(name)) for name in terms},
        "strategies": {
            strategy.name: _in_words(strategy, account) | figures[strategy.name]
            for strategy, account in zip(study.strategy, accounts, strict=True)
        },
        "comparison": compare(list(figures), base.pnl, design),
        "sampling": {
            "dated": "start_date" in base.paths.names,
            "overlap": design.overlap,
            "one_history": design.origin is not None,
            "group": design.group,
            "weighted": design.weights is not None,
            "dust": design.dust,
        },
        "findings": [],
        "assumptions": assumptions(study, plan),
        "words": study.market.words | plan.paths.cohorts[0].pricing.words,
    }
