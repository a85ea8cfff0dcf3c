"""What each position made before any hedge, from a run that keeps the detail."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from backtest.analyses.credit.prices import Idle
from backtest.analyses.findings import Findings
from backtest.contracts.programmes.base import ProgrammeClaim
from backtest.engine.account import Account
from backtest.engine.block import Block
from backtest.engine.plan import RunPlan
from backtest.engine.sampling import Sampling
from backtest.numerics.compiled import Array
from backtest.results.positions import AMOUNTS, OWN_COLUMNS
from backtest.runner import threads
from backtest.study.checks.limits import Pass
from backtest.study.study import Study

#: The most that a replay may cost, in options valued x steps x paths. It takes a few seconds.
MAX_WORK = 100_000_000
#: The number of evenly spaced stretches that a subset of the windows of history is taken from.
_STRETCHES = 20


def add(findings: Findings) -> None:
    """Add the table `positions`, for a study with a book, or with several contracts and dates."""
    study, plan = findings.study, findings.plan
    if study.book is None and not (len(study.contract) > 1 and study.has_dates):
        return
    totals, unhedged, count = np.zeros((4, plan.position_count)), 0.0, 0
    for block, account in _detailed(findings):
        # A dated run reports in the money of its last date.
        scale = 1 / float(np.ravel(block.state.discount)[0]) if block.grid.dated else 1.0
        totals += scale * _amounts(block, account)
        unhedged += scale * float(account.ledger.cash.sum())
        count += len(block.paths)
    premium, payments, closing, marks = totals / count + 0.0
    amounts = dict(zip(AMOUNTS, (premium, payments, closing, premium + payments + closing), strict=True))
    findings.tables["positions"] = _labels(study) | amounts
    by = () if study.book is None else study.book.by
    findings.summary["positions"] = {
        "count": plan.position_count,
        "paths": count,
        "dated": plan.paths.grid.dated,
        "by": [_own_name(name, study) for name in by],
        "pnl": float(amounts["pnl"].sum()),
        "unhedged_pnl": unhedged / count,
    }
    if study.book is not None:
        findings.warnings += _odd_premiums(study, premium[len(study.contract) :], marks[len(study.contract) :])


def _detailed(findings: Findings) -> Iterator[tuple[Block, Account]]:
    """Yield blocks that have run with detail, each with an account that holds no hedge."""
    plan, recorded = findings.plan, findings.base.recorded
    for account in recorded.accounts if recorded else ():
        if recorded and not account.hedges and account.marking is recorded.setting.pricing:
            yield recorded, account
            return
    sampling = Sampling() if plan.sampling.weighted else plan.sampling
    unhedged = replace(plan, strategies=[Idle()], sampling=sampling)
    for cohort, paths in _subset(unhedged):
        block = Block(unhedged, plan.paths.cohorts[cohort].pricing, np.arange(paths.start, paths.stop), detail=True)
        block.run()
        yield block, block.accounts[0]


def _subset(plan: RunPlan) -> list[threads.Task]:
    """Return all the paths if they cost little, and otherwise the first that are drawn, or stretches of history."""
    size, tasks = plan.paths.size, threads.tasks(plan)
    wanted = max(int(MAX_WORK * size / Pass.of(plan).updates), 2)
    if wanted >= size:
        return tasks
    count = 1 if plan.paths.simulator else min(_STRETCHES, wanted)
    length = wanted // count
    firsts = [0] if count == 1 else [(size - length) * (2 * number + 1) // (2 * count) for number in range(count)]
    chosen = [
        threads.Task(cohort, range(max(paths.start, first), min(paths.stop, first + length)))
        for first in firsts
        for cohort, paths in tasks
    ]
    return [task for task in chosen if task.paths]


def _amounts(block: Block, account: Account) -> Array:
    """Return each position's premium, payments, closing value and the premium at its mark, summed over the paths."""
    plan, setting = block.plan, block.setting
    found = np.zeros((4, plan.position_count))
    for number, (entry, line) in enumerate(zip(setting.book.entries, account.contracts, strict=True)):
        if isinstance(entry.claim, ProgrammeClaim):
            position, *columns = entry.claim.position_results(block.state)
            found += [np.bincount(position, column, plan.position_count) for column in columns]
            continue
        assert line.gain is not None
        direction, stated = entry.contract.direction, entry.contract.premium
        opening = direction * line.opening
        paid = opening if stated is None else direction * stated * len(block.paths)
        closing = float(np.sum(line.units * line.booked))
        found[:, plan.lone_positions[number]] = -paid, line.gain.sum() + opening - closing, closing, -opening
    return found


def _own_name(heading: str, study: Study) -> str:
    """Return the name in the table of a column of the file, which must not be that of one of the table's own."""
    assert study.book is not None
    name = heading
    while name in OWN_COLUMNS or (name != heading and name in study.book.rows.table):
        name += " (file)"
    return name


def _labels(study: Study) -> dict[str, Any]:
    """Return the columns that say what each position is. Contracts come first, and then the rows of the book."""
    import pyarrow as pa

    from_study = [
        ", ".join(filter(None, [f"{number}: {each.side} {each.describe()}", each.schedule.describe()]))
        for number, each in enumerate(study.contract, start=1)
    ]
    if study.book is None:
        return {"contract": from_study}
    rows = study.book.rows
    columns = {"line": rows.lines} | {_own_name(name, study): column for name, column in rows.table.items()}
    if not from_study:
        return columns
    arrays = {name: pa.array(column, from_pandas=True) for name, column in columns.items()}
    padded = {name: pa.concat_arrays([pa.nulls(len(from_study), each.type), each]) for name, each in arrays.items()}
    return {"contract": pa.concat_arrays([pa.array(from_study), pa.nulls(len(rows), pa.string())])} | padded


def _odd_premiums(study: Study, premiums: Array, marks: Array) -> list[str]:
    """Warn of premiums that are many times more or less than the marks, as when one for each unit is read as a total."""
    assert study.book is not None
    rows = study.book.rows
    stated = np.nan_to_num(rows.premiums) != 0
    larger, smaller = np.maximum(np.abs(premiums), np.abs(marks)), np.minimum(np.abs(premiums), np.abs(marks))
    odd = stated & (larger > 4 * smaller)
    if not odd.any() or larger[odd].sum() < 0.1 * larger[stated].sum():
        return []
    return [
        f"{rows.label}: the premium is far from the model's value for {rows.at_lines(odd, 'position')}:"
        f" {np.abs(premiums[odd]).sum():,.6g} against {np.abs(marks[odd]).sum():,.6g} in all. `premium` is a row's total, and"
        " `price` is for each unit, before any multiplier. To say which a column is, name it under `columns`."
    ]
