"""In a dated run with a `[risk]` table: the VaR of each date, from that date's past, against what followed."""

from __future__ import annotations

from typing import Any

import numpy as np

from backtest.analyses.findings import Findings
from backtest.analyses.risk.breaches import BASEL_DAYS, SIGNIFICANCE, christoffersen, kupiec, traffic_light
from backtest.analyses.risk.moves import MarketRecord, daily_history, fixed_volatility_doubt
from backtest.analyses.risk.revaluation import holds_options, scenario_pnl, tail_figures
from backtest.engine.account import Account
from backtest.engine.block import Block
from backtest.engine.clock import Phase, Process
from backtest.numerics.compiled import Array, Mask
from backtest.results.words import listed, quoted
from backtest.runner.plan import one_path
from backtest.spec.wording import counted

_CHANCES = {"var_95": 0.05, "var_99": 0.01}
_FEWEST_PERIODS = 20
_MOST_NAMED = 3


class _Forecasts:
    """Watches a dated block, and notes each account's VaR once a close's business is done.

    Periods are end to end, as the tests need them to be independent. The first has a whole lookback behind it.
    """

    def __init__(self, block: Block, record: MarketRecord, days: int, lookback: int) -> None:
        self._block, self._record, self._days, self._lookback = block, record, days, lookback
        self._first = record.position(block.plan.paths.dates(0)[0])
        ticks = range(block.grid.last - days + 1)
        ready = [tick for tick in ticks if len(record.ends(self._first + tick, days, lookback)) == lookback]
        #: The ticks at which a VaR is made.
        self.ticks = np.array([tick for tick in ready if (tick - ready[0]) % days == 0], dtype=np.intp)
        self._rows: dict[Account, list[dict[str, Any]]] = {account: [] for account in block.accounts}
        self._pnl_to_date = {account: np.zeros(block.grid.last + 1) for account in block.accounts}

    def watch(self) -> Process:
        """Be a process on the block's clock."""
        block, due = self._block, set(self.ticks.tolist())
        for tick in range(block.grid.last + 1):
            yield block.clock.at(tick, Phase.SHOCK)
            for account, pnl in self._pnl_to_date.items():
                ledger = account.ledger
                pnl[tick] = ((ledger.margin + ledger.parts.sum(axis=0)) / block.state.discount).item()
            if tick in due:
                self._forecast(self._first + tick)

    def _forecast(self, now: int) -> None:
        record, days, block = self._record, self._days, self._block
        past = record.scenarios(block.state, now, record.moves(record.ends(now, days, self._lookback), days))
        # The move that followed is valued apart, so that nothing of it can reach the VaR.
        followed = record.scenarios(block.state, now, record.moves(np.array([now + days]), days))
        for account, rows in self._rows.items():
            pnl = scenario_pnl(account, past, block.setting.pricing)
            frozen = float(scenario_pnl(account, followed, block.setting.pricing)[0])
            rows.append(tail_figures(pnl) | {"frozen_pnl": frozen, "at_risk": bool(pnl.any())})

    def table(self, account: Account) -> dict[str, Any]:
        """Return a row for each period, once the block has run. A figure that the moves cannot give is NaN."""
        rows, pnl, ends = self._rows[account], self._pnl_to_date[account], self.ticks + self._days
        dates = self._block.plan.paths.dates(0)
        return {
            "strategy": np.full(len(rows), account.name),
            "start": dates[self.ticks],
            "date": dates[ends],
            **{key: np.array([row[key] for row in rows], dtype=float) for key in rows[0] if key != "at_risk"},
            "actual_pnl": pnl[ends] - pnl[self.ticks],
            "at_risk": np.array([row["at_risk"] for row in rows]),
        }


def add(findings: Findings) -> None:
    """Run a dated study again with its VaR watched, and add `var_check` to the summary and to the tables."""
    study, request = findings.study, findings.study.risk
    if request is None or not request.check:
        return
    if not study.market.is_dated:
        findings.warnings.append(
            "[risk] has no effect on this run: its VaR is checked only where market.windows = false."
        )
        return
    history, block = daily_history(study.market), one_path(findings.plan)
    days, lookback = request.horizon_days(history.trading_days()), request.lookback_days(history.trading_days())
    record = MarketRecord(history, block.setting.pricing.model, request)
    forecasts = _Forecasts(block, record, days, lookback)
    if len(forecasts.ticks) < _FEWEST_PERIODS:
        findings.warnings.append(
            f"The VaR is not checked: {counted(len(forecasts.ticks), 'period')} of the run can look back on"
            f" {lookback:,} moves, and a check needs {_FEWEST_PERIODS}. Shorten risk.lookback, or use longer files."
        )
        return

    def on_tick() -> None:
        if findings.runner.progress:
            findings.runner.progress("Checking the VaR", block.clock.now / block.grid.last)

    block.clock.process(forecasts.watch())
    block.run(on_tick)
    tables = {account.name: forecasts.table(account) for account in block.accounts}
    first = next(iter(tables.values()))
    findings.tables["var_check"] = {key: np.concatenate([each[key] for each in tables.values()]) for key in first}
    check = findings.summary["var_check"] = {
        "horizon": f"{days}d",
        "lookback": lookback,
        "first_date": _spelled(first["start"])[0],
        "last_date": _spelled(first["date"])[-1],
        "strategies": {name: _verdicts(table, days) for name, table in tables.items()},
    }
    if record.volatility is None and any(holds_options(account) for account in block.accounts):
        findings.warnings.append(fixed_volatility_doubt(history, block.setting.pricing.model))
    first_forecast = record.position(check["first_date"])
    findings.warnings += record.gap_doubts(first_forecast - lookback - days + 1, record.position(check["last_date"]))
    if forecasts.ticks[0]:
        findings.warnings.append(
            f"The VaR is checked only from {check['first_date']}, the first date that can look back on {lookback:,} moves."
        )
    findings.conclude(_conclusion(check, "var_99" if lookback >= 100 else "var_95", days))


def _spelled(dates: Any) -> list[str]:
    return dates.astype("datetime64[D]").astype(str).tolist()


def _verdicts(table: dict[str, Any], days: int) -> dict[str, Any]:
    """Test one strategy. A period in which no move could cost it anything says nothing of the VaR, and is left out."""
    kept = {key: column[table["at_risk"]] for key, column in table.items()}
    found: dict[str, Any] = {"periods": len(kept["date"]), "periods_without_risk": int(np.sum(~table["at_risk"]))}
    for kind in ("frozen", "actual"):
        found[kind] = {measure: _tested(kept, kept[f"{kind}_pnl"], measure, days) for measure in _CHANCES}
    return found


def _tested(table: dict[str, Any], pnl: Array, measure: str, days: int) -> dict[str, Any] | None:
    if not len(pnl) or np.isnan(table[measure]).any():
        return None
    breached: Mask = pnl < -table[measure]
    count, expected = int(breached.sum()), _CHANCES[measure] * len(pnl)
    frequency, verdict = kupiec(count, len(pnl), _CHANCES[measure]), "not rejected"
    if frequency.p_value < SIGNIFICANCE:
        verdict = "too many" if count > expected else "too few"
    zone = traffic_light(breached) if (measure, days) == ("var_99", 1) else None
    return {
        "breaches": count,
        "expected": expected,
        "kupiec": frequency.statistic,
        "kupiec_p": frequency.p_value,
        "verdict": verdict,
        "consecutive": int(np.sum(breached[1:] & breached[:-1])),
        "clustering_p": christoffersen(breached).p_value if count > 1 else None,
        "traffic_light": zone,
        "recent_breaches": int(breached[-BASEL_DAYS:].sum()) if zone else None,
        "dates": _spelled(table["date"][breached]),
    }


def _conclusion(check: dict[str, Any], measure: str, days: int) -> str:
    name = f"{days}-day {measure.removeprefix('var_')}% VaR"
    tested = {strategy: each for strategy, each in check["strategies"].items() if each["frozen"][measure]}
    if not tested:
        return f"There is no {name} to check: no past move would have cost any strategy anything."
    verdicts = {"not rejected": "within chance by Kupiec's test", "too many": "too many by Kupiec's test"}
    verdicts["too few"] = "too few by Kupiec's test"
    phrases = []
    for strategy in sorted(tested, key=lambda each: tested[each]["frozen"][measure]["kupiec_p"])[:_MOST_NAMED]:
        frozen, actual = (tested[strategy][kind][measure] for kind in ("frozen", "actual"))
        also = "" if actual["breaches"] == frozen["breaches"] else f"; {actual['breaches']:,} by its actual P&L"
        phrases.append(
            f"{counted(frozen['breaches'], 'time')} in {tested[strategy]['periods']:,} for {quoted(strategy)}"
            f" ({frozen['expected']:.1f} expected: {verdicts[frozen['verdict']]}{also})"
        )
    rest = " The others fit better." if len(tested) > _MOST_NAMED else ""
    return f"With positions frozen, the {name} was breached {listed(phrases)}.{rest}"
