"""Gathers the figures of `backtest risk`."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from backtest.analyses.risk.greeks import Exposures
from backtest.analyses.risk.moves import MarketRecord, Moves, daily_history, fixed_volatility_doubt
from backtest.analyses.risk.revaluation import holds_options, line_values, open_lines, scenario_pnl, tail_figures
from backtest.analyses.risk.shocks import Shocks, stress_doubts
from backtest.analyses.risk.standing import Standing, stand
from backtest.contracts.defaultable import PathClaim
from backtest.contracts.options import OptionClaim
from backtest.contracts.programmes.series import SeriesClaim
from backtest.engine.account import Account
from backtest.errors import InputError
from backtest.history.market import History
from backtest.numerics.compiled import Array
from backtest.runner.fingerprints import fingerprints
from backtest.spec import suggest
from backtest.spec.files import by_name
from backtest.study.checks.assumptions import assumptions
from backtest.study.requests.risk import FEWEST_MOVES, Risk
from backtest.study.study import Study

_WORST_NAMED = 5


def todays_risk(study: Study, strategy: str | None, progress: Callable[[str, float], None] | None) -> dict[str, Any]:
    """Return the figures that `backtest.risk` describes."""
    request, history = study.risk or Risk(), daily_history(study.market)
    chosen = _chosen(study, strategy, request)
    standing = stand(study, history, progress)
    if progress:
        progress("Revaluing", 1.0)
    accounts, exposures, shocks = standing.block.accounts, Exposures(standing), Shocks(standing)
    has_options = any(holds_options(account) for account in accounts)
    past = _PastMoves(standing, history, request)
    courses = shocks.courses(study.stress, request.library)
    stressed = {stress.name: shocks.stress(course) for stress, course in courses.items() if course.stages}
    grids = shocks.grid(request)
    held = []
    for number, account in enumerate(accounts):
        greeks, by_expiry = exposures.of(account)
        horizons = past.figures(account)
        figures = _values(account, standing) | {"greeks": greeks, "by_expiry": by_expiry}
        figures |= {key: level for key, level in horizons[past.horizon].items() if key not in ("worst", "pnl")}
        stress = {name: outcomes[number] for name, outcomes in stressed.items()}
        held.append(figures | {"stress": stress, "grid": grids[number], "horizons": horizons})
    book, hedged = held[0], {account.name: each for account, each in zip(standing.hedged, held[1:], strict=True)}
    warnings = past.doubts(has_options) + stress_doubts(courses, has_options) + standing.warnings
    if not any(open_lines(account) for account in accounts):
        warnings.insert(0, f"Nothing is open on {standing.date}, so there is no risk to measure.")
    return {
        "title": study.title,
        "description": study.description,
        "currency": study.currency,
        "as_of": str(standing.date),
        "spot": float(standing.state.price[0]),
        "volatility": exposures.volatility(),
        "rate": float(np.ravel(standing.state.rate)[0]),
        "strategy": chosen,
        "horizon": past.horizon,
        **(book if chosen is None else hedged[chosen]),
        "book": book,
        "strategies": hedged,
        "unhedged": [account.name for account in standing.hedged if not account.hedges],
        "moves": past.described(),
        "volatility_moves": request.volatility_moves if past.record.volatility is not None else None,
        "vega_left_out": has_options and past.record.volatility is None,
        "stresses": {
            stress.name: {"title": stress.title, "stages": len(course.stages), "left_out": course.left_out}
            for stress, course in courses.items()
        },
        "defaulted": _defaulted(standing),
        "assumptions": _assumptions(study, history, standing),
        "data": _data(history, standing),
        "warnings": list(dict.fromkeys(warnings)),
    }


def _chosen(study: Study, strategy: str | None, request: Risk) -> str | None:
    """Return the strategy whose figures stand at the top, or None for the book alone."""
    name, place = (strategy, ("strategy",)) if strategy is not None else (request.strategy, ("risk", "strategy"))
    names = [each.name for each in study.strategy]
    if name is not None and name not in names:
        raise InputError(
            f'= "{name}" is not one of the study\'s. {suggest(name, names) if names else ""}'.strip(), *place
        )
    if name is not None and not study.market.is_dated:
        raise InputError("holds hedges on the last date only in a dated run. Set market.windows = false.", *place)
    return name


def _values(account: Account, standing: Standing) -> dict[str, Any]:
    lines = open_lines(account)
    values = line_values(lines, standing.state, standing.valuation)[:, 0]
    is_hedge = np.array([line.is_hedge for line in lines], dtype=bool)
    contracts, hedges = float(values[~is_hedge].sum()), float(values[is_hedge].sum())
    return {"value": contracts + hedges, "contracts_value": contracts, "hedges_value": hedges}


class _PastMoves:
    """Today's market after each of the last moves, over one day, ten days and the study's own horizon."""

    def __init__(self, standing: Standing, history: History, request: Risk) -> None:
        self._standing, self._history = standing, history
        on_grids = any(isinstance(entry.claim, PathClaim) for entry in standing.block.setting.book.entries)
        self._fixed_rate = on_grids and "rate" in history.joined
        record = self.record = MarketRecord(history, standing.valuation.model, request, self._fixed_rate)
        own, self._wanted = request.horizon_days(history.trading_days()), request.lookback_days(history.trading_days())
        self.horizon, now = f"{own}d", record.position(standing.date)
        self._moves: dict[int, Moves] = {}
        for days in sorted({1, 10, own}):
            ends = record.ends(now, days, self._wanted)
            if len(ends) < FEWEST_MOVES:
                raise InputError(
                    f": its series hold {len(ends)} {days}-day moves up to {standing.date}, and a VaR needs at least"
                    f" {FEWEST_MOVES}. Use longer files.",
                    "market",
                )
            self._moves[days] = record.moves(ends, days)
        self._scenarios = {days: record.scenarios(standing.state, now, moves) for days, moves in self._moves.items()}

    def figures(self, account: Account) -> dict[str, dict[str, Any]]:
        """Return, by horizon, VaR and shortfall, the worst moves, and the P&L under every move."""
        found = {}
        for days, scenarios in self._scenarios.items():
            pnl, dates = scenario_pnl(account, scenarios, self._standing.valuation), self._dates(days)
            worst = [{"date": dates[n], "pnl": float(pnl[n])} for n in np.argsort(pnl, kind="stable")[:_WORST_NAMED]]
            found[f"{days}d"] = {**tail_figures(pnl), "worst": worst, "pnl": pnl.tolist()}
        return found

    def _dates(self, days: int) -> list[str]:
        return self.record.dates[self._moves[days].ends].astype(str).tolist()

    def described(self) -> dict[str, dict[str, Any]]:
        """Return the moves themselves, by horizon."""

        def plain(changes: Array | None) -> list[float] | None:
            return None if changes is None else changes.tolist()

        return {
            f"{days}d": {
                "count": len(moves.ends),
                "independent": (len(moves.ends) + days - 1) // days,
                "price_in": "money" if moves.in_money else "returns",
                "date": self._dates(days),
                "price": moves.price.tolist(),
                "volatility": plain(moves.volatility),
                "rate": plain(moves.rate),
            }
            for days, moves in self._moves.items()
        }

    def doubts(self, has_options: bool) -> list[str]:
        """Return what limits the VaR."""
        found, fewest = [], min(len(moves.ends) for moves in self._moves.values())
        first = min(int(moves.ends[0]) - days for days, moves in self._moves.items())
        found += self.record.gap_doubts(first, self.record.position(self._standing.date))
        if has_options and self.record.volatility is None:
            found.append(fixed_volatility_doubt(self._history, self._standing.valuation.model))
        if self._fixed_rate:
            found.append("The rate is held fixed in VaR and shortfall, as a claim that is valued on a grid needs one.")
        moves_more_than_price = self.record.volatility is not None or self.record.rate is not None
        if moves_more_than_price and _has_later_periods(self._standing.book):
            found.append(
                "A contract resets. In VaR and shortfall, moves of volatility and of the rate reach only its current"
                " period: the value of later ones is just discounted. Their risk is understated."
            )
        if fewest < self._wanted:
            found.append(
                f"risk.lookback asks for {self._wanted:,} moves, and the market's series hold as few as {fewest:,}."
            )
        if fewest < 100:
            found.append("There are no 99% figures from fewer than 100 moves.")
        return found


def _has_later_periods(account: Account) -> bool:
    """Return whether any open contract has strikes that are still to be fixed."""
    claims = [line.claim.default_free() for line in open_lines(account)]
    claims += [each for claim in claims if isinstance(claim, SeriesClaim) for each in claim.running.values()]
    return any(isinstance(claim, OptionClaim) and claim.later_periods for claim in claims)


def _defaulted(standing: Standing) -> dict[str, str]:
    """Return the date of each default that has come in the run."""
    calendar, times = standing.block.plan.paths.calendar, standing.block.credit.times
    return {name: str(calendar.dates_at(time[0])) for name, time in times.items() if not np.isnan(time[0])}


def _assumptions(study: Study, history: History, standing: Standing) -> dict[str, str]:
    said = assumptions(study, standing.block.plan)
    if history.is_dated:
        said["Positions"] = (
            "as the run left them. What expires on the last date has been settled, and nothing is written or traded on"
            " it, so hedges are those set at the close before. The pricing model marks everything"
        )
    else:
        del said["Paths"]
        said["Prices"] = history.series_facts()["Prices"]
        said["Positions"] = (
            "those open at the last close. What expires on that date has been settled, what is written on it counts,"
            " and what starts later does not"
        )
    for each in study.strategy if history.is_dated else ():
        said[f"Strategy {each.name}"] = each.describe()
    return said


def _data(history: History, standing: Standing) -> dict[str, str]:
    return by_name([*history.checksums(with_past=True), *fingerprints(standing.block.plan).items()])
