"""Delta-neutral hedging."""

from collections.abc import Sequence
from typing import Annotated, Any

from pydantic import Field

from backtest import Array, EwmaVolatility, Indicator, InputError, TrailingVolatility, View
from backtest.fields import Count, Number, Volatility, or_word

from .dynamic import Dynamic


class Delta(Dynamic):
    """Hold the pricing model's delta or, with `volatility`, the Black-Scholes delta.

    "trailing" and "ewma" estimate the volatility from each path's own past. Where that past is too short, the pricing
    model's variance stands in for the missing returns.

    >>> import backtest as bt
    >>> market = bt.GBM(volatility="20%")
    >>> study = bt.Study(market=market, contract=bt.Put(strike=100, maturity="1m"), paths=200)
    >>> result = bt.run(study.replace(strategy=[{"kind": "none"}, Delta(volatility="25%", every=5)]))
    >>> result.table()["sd"].round(2).to_dict()
    {'none': 3.42, 'delta': 0.93}
    """

    tag = ("kind", "delta")

    volatility: Annotated[float | str | None, or_word(Volatility, "trailing", "ewma", "implied")] = Field(
        default=None,
        description='A number; "trailing" or "ewma" for an estimate; or "implied" for the market\'s series.',
    )
    window: Count = Field(default=63, ge=2, le=2_520, description='The steps that "trailing" looks back.')
    decay: Number = Field(default=0.94, gt=0, lt=1, description='The weight that "ewma" gives its last estimate.')

    def model_post_init(self, context: Any) -> None:
        if self.belief and self.volatility is not None:
            raise InputError("cannot be given together with `belief`. Keep one.", "volatility")
        for key, estimate in (("window", "trailing"), ("decay", "ewma")):
            if not self.is_default(key) and self.volatility != estimate:
                raise InputError(f'applies only with volatility = "{estimate}".', key)

    def indicators(self) -> Sequence[Indicator]:
        if self.volatility == "trailing":
            return [TrailingVolatility(self.window)]
        if self.volatility == "ewma":
            return [EwmaVolatility(self.decay)]
        return []

    def target(self, now: View) -> Array:
        delta = self.delta(now)
        # Multiplying by one would only cost a pass over the paths.
        return delta if self.hedge_ratio == 1 else self.hedge_ratio * delta

    def delta(self, now: View) -> Array:
        """Return the full hedge, in units, before `hedge_ratio` scales it."""
        if self.volatility is None:
            return now.delta_under(self.belief) if self.belief else now.delta
        if self.volatility == "implied":
            return now.black_scholes_delta(now.factor("implied_volatility"))
        if isinstance(self.volatility, str):
            return now.black_scholes_delta(now.indicator(self.indicators()[0]))
        return now.black_scholes_delta(self.volatility)

    def describe(self) -> str:
        if self.volatility is None:
            return self.scaled("the delta" if self.belief else "the pricing model's delta")
        if isinstance(self.volatility, str):
            level = {
                "trailing": f"the volatility of the last {self.window} steps",
                "ewma": f"an EWMA volatility with decay {self.decay:g}",
                "implied": "the implied volatility",
            }[self.volatility]
        else:
            level = f"{100 * self.volatility:.4g}% volatility"
        return self.scaled(f"the Black-Scholes delta at {level}")
