"""The value and the Greeks of an account, in total and by time to expiry."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from backtest.analyses.risk.revaluation import holds_options, open_lines
from backtest.analyses.risk.standing import Standing
from backtest.contracts.base import Claim
from backtest.contracts.programmes.series import SeriesClaim
from backtest.contracts.programmes.table import OptionBookClaim
from backtest.engine.account import Account
from backtest.engine.daily import Sensitivities
from backtest.market.calendar import DAYS_A_YEAR
from backtest.market.grid import INSTANT
from backtest.numerics.compiled import Array
from backtest.runner.daily import GREEKS

#: Each bucket, and the most calendar days to expiry that it takes.
_BUCKETS = {
    "up to 1w": 7,
    "1w to 1m": 31,
    "1m to 3m": 92,
    "3m to 6m": 184,
    "6m to 1y": 366,
    "1y to 2y": 731,
    "2y to 5y": 1_827,
    "over 5y": math.inf,
}
_NO_EXPIRY = "no expiry"

Figures = dict[str, float | None]


class Exposures:
    """Works out Greeks on the last date. They are ours: vega for 1.00 of volatility, and theta for a year."""

    def __init__(self, standing: Standing) -> None:
        # The block's own state and model are the same as the standing's, until a scenario moves the volatility.
        self._setting, self._state = standing.block.setting, standing.block.state
        self._sensitivities = Sensitivities(self._setting, cross_terms=False)
        self._ends = float(self._state.time) + np.array(list(_BUCKETS.values())) / DAYS_A_YEAR + INSTANT
        #: By claim, the figures of one unit in each bucket. Accounts share their contracts.
        self._by_claim: dict[Claim, dict[str, Array]] = {}

    def volatility(self) -> float | None:
        """Return the volatility that vega is to, if the pricing model has one."""
        return self._sensitivities.volatility(self._state) if self._setting.pricing.model.has_vega else None

    def of(self, account: Account) -> tuple[Figures, dict[str, Figures]]:
        """Return an account's Greeks, and its value and Greeks in each bucket in which it holds anything."""
        buckets: dict[str, Array] = {}
        for line in open_lines(account):
            for name, unit in self._of_claim(line.claim).items():
                buckets[name] = buckets.get(name, 0.0) + line.units.item(0) * unit
        lacks_vega = holds_options(account) and not self._setting.pricing.model.has_vega

        def named(levels: Array) -> Figures:
            figures: Figures = dict(zip(("value", *GREEKS), (levels + 0.0).tolist(), strict=True))
            return figures | {"vega": None} if lacks_vega else figures

        total = named(sum(buckets.values(), np.zeros(1 + len(GREEKS))))
        by_expiry = {name: named(buckets[name]) for name in (*_BUCKETS, _NO_EXPIRY) if name in buckets}
        return {greek: total[greek] for greek in GREEKS}, by_expiry

    def _of_claim(self, claim: Claim) -> dict[str, Array]:
        if claim not in self._by_claim:
            found = self._by_claim[claim] = {}
            for part, units in self._parts(claim):
                value = self._setting.desk.marker.marks(part, self._state, self._setting.pricing).value[0]
                levels = np.array([value, *self._sensitivities.of(part, self._state)[: len(GREEKS)]])
                name = self._bucket(part.expiry)
                found[name] = found.get(name, 0.0) + units * levels
        return self._by_claim[claim]

    def _parts(self, claim: Claim) -> Iterator[tuple[Claim, float]]:
        """Yield claims that each lie in one bucket, and the units of them that make up one of `claim`."""
        if isinstance(claim, OptionBookClaim):
            parts = (claim.expiring(after, until) for after, until in pairwise([-math.inf, *self._ends]))
            yield from ((part, 1.0) for part in parts if not part.expired)
        elif isinstance(claim, SeriesClaim):
            yield from ((part, writing.units) for writing, part in claim.running.items())
        else:
            yield claim, 1.0

    def _bucket(self, expiry: float) -> str:
        return _NO_EXPIRY if expiry == math.inf else list(_BUCKETS)[int(np.searchsorted(self._ends, expiry))]
