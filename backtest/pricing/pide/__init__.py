"""Values and hedge ratios of claims that can default, from their integro-differential equation.

With x the price, y its running minimum, g the hazard, R the discounted recovery and Jf the change of f at a log jump z
(Okhrati and Karpathopoulos, "Local risk minimization of contingent claims simultaneously exposed to endogenous and
exogenous default times"):

    0 = f_t + (r - q) x f_x + sigma^2 x^2 f_xx / 2 - r f + g (R - f) + integral [Jf - (e^z - 1) x f_x] nu*(dz)
    f_y(t, y, y) = 0,   f = R at or below the barrier
    theta = [sigma^2 x f_x + integral Jf (e^z - 1) nu(dz)] / (gamma x)

Here f is the value, theta the hedge ratio, and gamma the yearly variance of returns, jumps included.

`solve` takes a `DefaultableClaim` and returns a `Surface`. On the way, `terms` finds the dates on which the hazard
steps, `grid` places the nodes, `march` steps back from maturity, and `table` turns each date into three *figures*:
the value, the hedge ratio and the event drift. A *slice* is all the prices at one value of the minimum.
"""

from backtest.pricing.pide.claim import DefaultableClaim
from backtest.pricing.pide.solver import solve
from backtest.pricing.pide.surface import Surface

__all__ = ["DefaultableClaim", "Surface", "solve"]
