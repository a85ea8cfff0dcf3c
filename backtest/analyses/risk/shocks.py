"""What is held on the last date, under a grid of shocks and under stresses, all struck at once."""

from __future__ import annotations

from typing import Any

import numpy as np

from backtest.analyses.risk.moves import copies
from backtest.analyses.risk.revaluation import change_in_value, line_values, open_lines, volatility_shocked
from backtest.analyses.risk.stages import Course, Stage, course_of
from backtest.analyses.risk.standing import Standing
from backtest.engine.account import Account
from backtest.errors import InputError
from backtest.market.state import IMPLIED, State
from backtest.market.volatility_shock import NO_SHOCK, VolatilityShock
from backtest.results.words import listed, quoted
from backtest.study.requests.risk import Risk
from backtest.study.requests.stress import Stress, list_stresses


class Shocks:
    """Revalues every account of a standing after sudden moves. Each result is a list in the order of the accounts."""

    def __init__(self, standing: Standing) -> None:
        self._standing, self._accounts = standing, standing.block.accounts
        # Formulas, since a table would have to be built for each volatility.
        self._state, self._valuation = standing.state.changed(exact=True), standing.valuation
        self._before = {each: line_values(open_lines(each), self._state, self._valuation) for each in self._accounts}
        #: Whether the pricing model has an implied volatility to shock.
        self.moves_volatility = self._takes(NO_SHOCK)

    def _takes(self, shock: VolatilityShock) -> bool:
        try:
            self._valuation.model.shocked(shock)
        except InputError:
            return False
        return True

    def grid(self, request: Risk) -> list[dict[str, Any]]:
        """Return the shocks, and the `pnl` with a row for each to the volatility and a column for each to the price."""
        returns = sorted({float(each) for each in request.price_shocks})
        shifts = sorted({float(each) for each in request.volatility_shocks}) if self.moves_volatility else [0.0]
        same = copies(self._state, len(returns))
        moved = same.repriced(same.price + np.abs(same.price) * returns).changed(exact=True)
        rows: dict[Account, list[list[float]]] = {account: [] for account in self._accounts}
        # Points cannot be added to a volatility that is an amount of money, so that moves by shares of itself.
        in_shares = self.moves_volatility and not self._takes(VolatilityShock(shift=0.01))
        for shift in shifts:
            shock = VolatilityShock(scale=1 + shift) if in_shares else VolatilityShock(shift=shift)
            with volatility_shocked(self._standing.book, shock):
                for account in self._accounts:
                    after = line_values(open_lines(account), moved, self._valuation)
                    rows[account].append(change_in_value(self._before[account], after).tolist())
        sizes = {"price": returns, "volatility": shifts, "volatility_in": "shares" if in_shares else "points"}
        return [sizes | {"pnl": rows[account]} for account in self._accounts]

    def courses(self, own: tuple[Stress, ...], library: bool) -> dict[Stress, Course]:
        """Return the study's stresses and then, if asked, those of the library that suit its market."""
        stresses = list(own)
        taken = {each.name for each in own} | {each.library for each in own}
        for entry in list_stresses() if library else ():
            if entry["name"] not in taken and set(entry["suits"]) & set(self._valuation.model.market_classes):
                stresses.append(Stress.parse({"library": entry["name"]}))
        found = {}
        for number, stress in enumerate(stresses):
            try:
                course = course_of(stress, self._standing.block.plan.counterparties, self.moves_volatility)
                if self._state.log_price is not None and any(stage.price_return <= -1 for stage in course.stages):
                    raise InputError(": it takes the price to zero, and this market's stays above it. Try -0.99.")
                for stage in course.stages:
                    self._check(stage.volatility)
            except InputError as error:
                raise error.under("stress", number) from None
            found[stress] = course
        return found

    def _check(self, shock: VolatilityShock) -> None:
        try:
            if shock != NO_SHOCK:
                self._valuation.model.shocked(shock)
        except InputError as error:
            raise InputError(error.problem, IMPLIED) from None

    def stress(self, course: Course) -> list[dict[str, Any]]:
        """Return the figures of the stage of a stress that is worst for each account."""
        by_stage = [self._at_stage(stage) for stage in course.stages]
        return [min(figures, key=lambda each: each["pnl"]) for figures in zip(*by_stage, strict=True)]

    def _at_stage(self, stage: Stage) -> list[dict[str, Any]]:
        block, moved = self._standing.block, stage.market(self._state)
        failed = [
            name
            for name, party in block.plan.counterparties.items()
            if block.credit.alive[name][0]
            and (name in stage.defaults or party.default.can_fail_in_gap(stage.largest_fall, float(moved.price[0])))
        ]
        market = {
            "day": stage.day,
            "price_return": stage.price_return,
            "volatility": self._volatility(stage.volatility),
            "rate": float(np.ravel(moved.rate)[0]),
            "defaults": failed,
        }
        with volatility_shocked(self._standing.book, stage.volatility):
            return [self._outcome(account, moved, failed) | market for account in self._accounts]

    def _volatility(self, shock: VolatilityShock) -> float | None:
        if not (self.moves_volatility and self._valuation.model.has_vega):
            return None
        shocked = self._valuation.after(shock)
        return float(np.ravel(shocked.model.volatility_level(shocked.seen(self._state)))[0])

    def _outcome(self, account: Account, moved: State, failed: list[str]) -> dict[str, float]:
        """Return the P&L, and the part of it that is what failed counterparties leave unpaid, as a close-out has it."""
        lines = open_lines(account)
        after, unpaid = line_values(lines, moved, self._valuation), 0.0
        for netting_set in (account.netting_sets[name] for name in failed if name in account.netting_sets):
            exposure = netting_set.exposure(moved) / moved.discount
            unpaid += (1 - netting_set.party.recovery) * float(exposure[0])
            for row, line in zip(after, lines, strict=True):
                if line in netting_set.holdings:
                    # Its mark may have allowed for the chance of this default, which would count the loss twice.
                    row[:] = line.units * line.marker.marks(line.claim.default_free(), moved, self._valuation).value
        return {"pnl": float(change_in_value(self._before[account], after)[0]) - unpaid, "default_loss": unpaid}


def stress_doubts(courses: dict[Stress, Course], holds_options: bool) -> list[str]:
    """Warn of what the study's own stresses ask for that an instant cannot give."""
    found = []
    for stress, course in courses.items():
        keys = [f"`{key}`" for key in course.left_out if holds_options or key != IMPLIED]
        if not course.stages:
            found.append(f"The stress {quoted(stress.name)} is not shown: nothing in it moves a mark at once.")
        elif keys and stress.library is None:
            hint = " To move options' marks, give `implied_volatility`." if "`volatility`" in keys else ""
            found.append(f"The stress {quoted(stress.name)} is struck at once, without its {listed(keys)}.{hint}")
    return found
