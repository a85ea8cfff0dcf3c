"""Least-squares hedging with options, after Kennedy, Forsyth and Vetzal.

Their "Dynamic Hedging Under Jump Diffusion with Transaction Costs" holds delta at zero. Here the diffusion is one more
risk in the sum of squares, so that with no options the hedge is LRM's.
"""

from collections.abc import Sequence

import numpy as np
from pydantic import Field

from backtest import Array, HedgeOption, View
from backtest.fields import NonNegative

from .with_options import WithOptions

#: Each option counts as having a risk of its own, with this share of the underlying's variance. That keeps the
#: equations well conditioned when options are alike, worthless or deep in the money.
_RIDGE = 1e-8


class LRMOptions(WithOptions):
    """Hold the underlying and the options that leave the least variance until the next trade, jumps included.

        minimise  variance of (hedges - contracts) + cost_weight x sum of (what each trade costs)^2

    Values are the pricing model's, as the options trade at them.

    >>> import backtest as bt
    >>> market = bt.Merton(volatility="20%", jump_intensity=2, jump_mean=-0.1, jump_sd=0.05, drift="8%")
    >>> study = bt.Study(market=market, contract=bt.Put(strike=100, maturity="1m"), paths=200)
    >>> result = bt.run(study.replace(strategy=[{"kind": "lrm"}, LRMOptions()]))
    >>> result.table()["sd"].round(2).to_dict()
    {'lrm': 1.51, 'lrm-options': 0.75}
    """

    tag = ("kind", "lrm-options")

    options: tuple[HedgeOption, ...] = Field(
        default=(HedgeOption(kind="put", moneyness=0.9), HedgeOption(kind="call", moneyness=1.1)),
        max_length=12,
        description='The options, each such as { kind = "put", moneyness = "90%", maturity = "3m" }.',
    )
    cost_weight: NonNegative = Field(
        default=1.0, le=1e9, description="The weight of squared trading costs. A higher one trades more slowly."
    )

    def hedge_options(self) -> Sequence[HedgeOption]:
        return self.options

    def target(self, now: View) -> Array:
        matrix, right_side = self._normal_equations(now)
        limit = np.broadcast_to(self.max_options * now.size, len(now))
        units = _solve_within(matrix, right_side, limit).T
        units[1:] = self.attainable(now, units[1:])
        # Solve the underlying's own equation again, given the options that will really be held.
        covered_by_options = np.einsum("pj,jp->p", matrix[:, 0, 1:], units[1:])
        units[0] = (right_side[:, 0] - covered_by_options) / matrix[:, 0, 0]
        return units

    def _normal_equations(self, now: View) -> tuple[Array, Array]:
        """Return each path's matrix, (paths, instruments, instruments), and its right side, (paths, instruments)."""
        believed = now.under(now.setting.valuation(self.belief))
        exposures = believed.exposures(self.interval(now))
        owed, hedges = exposures[0], exposures[1:]
        # In the subscripts, i and j are instruments, s is a shock and p is a path.
        matrix = np.einsum("isp,jsp->pij", hedges, hedges)
        right_side = self.hedge_ratio * np.einsum("isp,sp->pi", hedges, owed)
        ridge = _RIDGE * matrix[:, 0, 0]
        held = np.atleast_2d(now.position)
        for number in range(len(hedges)):
            is_option = number > 0
            cost_a_unit = now.half_spread(number) * now.instrument(number).value
            if not is_option:
                cost_a_unit = cost_a_unit + now.setting.costs.per_unit
            penalty = self.cost_weight * cost_a_unit**2
            matrix[:, number, number] += (penalty + ridge) if is_option else penalty
            right_side[:, number] += penalty * held[number]
        return matrix, right_side

    def describe(self) -> str:
        return self.scaled("the hedge of least variance")


def _solve_within(matrix: Array, wanted: Array, limit: Array) -> Array:
    """Solve each path's normal equations, with no option held beyond `limit`. The result is (paths, instruments).

    The largest option is fixed at the limit and the others are solved for again, in turn. Cutting them all back at
    once would undo the offsets between options that are alike.
    """
    matrix, wanted = matrix.copy(), wanted.copy()
    units: np.ndarray = np.linalg.solve(matrix, wanted[..., None])[..., 0]
    for _ in range(units.shape[1] - 2):
        sizes = np.abs(units[:, 1:])
        paths = np.flatnonzero(sizes.max(axis=1) > limit * (1 + 1e-6))
        largest = 1 + sizes[paths].argmax(axis=1)
        matrix[paths, largest] = np.eye(units.shape[1])[largest]
        wanted[paths, largest] = np.copysign(limit[paths], units[paths, largest])
        units[paths] = np.linalg.solve(matrix[paths], wanted[paths, :, None])[..., 0]
    return units
