"""A series of prices with its rates and volatilities joined to it, which rolling windows and dated runs both replay."""

from __future__ import annotations

from functools import cached_property
from typing import Any, Self

import numpy as np
from pydantic import Field

from backtest.errors import InputError
from backtest.history.recorded import PriceSeriesMarket
from backtest.history.walk_forward import WalkForward
from backtest.market.dated import Dated, DatedOnly, Joined, RateOrDated
from backtest.market.state import IMPLIED
from backtest.models.base import Market, Model
from backtest.models.carry import CarryOnly
from backtest.models.implied import ImpliedVolatility
from backtest.spec.units import Count

LABELS = {"rate": "Interest rate", "dividend": "Dividend yield", IMPLIED: "Implied volatility"}


class JoinedHistory(PriceSeriesMarket):
    """The data of a `History`, and the pricing model that goes with each of its dates."""

    rate: RateOrDated = Field(default=0.0, description="The interest rate: a number, or a dated series.")
    dividend: RateOrDated = Field(default=0.0, description="The dividend yield: a number, or a dated series.")
    implied_volatility: DatedOnly = Field(
        default=None,
        description="A dated series such as the VIX. Unless `[pricing]` says otherwise, options are marked at it.",
    )
    stride: Count = Field(default=1, description="Observations between the starts of windows.")

    @cached_property
    def with_past(self) -> Self:
        """The same market with what the file holds before `start`, which fits and earlier positions may look back to."""
        return self.unchecked(start=None) if self.start else self

    @cached_property
    def joined(self) -> dict[str, Joined]:
        """Each dated series, with a value for every date of the prices."""
        found = {}
        for key in LABELS:
            if isinstance(series := getattr(self, key), Dated):
                try:
                    found[key] = series.join(self.loaded.values.index)
                except InputError as error:
                    raise error.under("market", key) from None
        if IMPLIED in found and np.nanmin(found[IMPLIED].values, initial=0) < 0:
            raise InputError("has negative values. Is it the right column?", "market", IMPLIED)
        return found

    def joined_facts(self) -> dict[str, str]:
        """Say how the prices and each dated series were read."""
        return self.series_facts() | {LABELS[key]: joined.fact for key, joined in self.joined.items()}

    def file_doubts(self) -> list[str]:
        """Return the warnings of the prices and of each dated series."""
        return [*self.loaded.warnings, *(doubt for joined in self.joined.values() for doubt in joined.warnings)]

    def checksums(self, with_past: bool = False) -> list[tuple[str, str]]:
        """Return the name and the checksum of the prices and of each dated series."""
        series = [self.with_past if with_past else self, *(getattr(self, key) for key in self.joined)]
        return [(each.loaded.name, each.loaded.sha256) for each in series]

    def level(self, key: str, positions: Any) -> Any:
        """Return the rate, the dividend or the implied volatility at some of the observations."""
        return self.joined[key].values[positions] if key in self.joined else float(getattr(self, key))

    def pricing_for(self, pricing: Market | None, needs_volatility: bool = True) -> Market:
        """Return what prices on this market, from the study's `[pricing]` or by default, or refuse it."""
        if pricing is None and not needs_volatility and not self.implied_volatility:
            return CarryOnly()
        pricing = pricing or (ImpliedVolatility() if self.implied_volatility else WalkForward())
        if isinstance(pricing, ImpliedVolatility) and not self.implied_volatility:
            raise InputError('= "implied" needs market.implied_volatility, a dated series.', "pricing", "model")
        law = pricing.fitted if isinstance(pricing, WalkForward) else pricing
        if isinstance(pricing, WalkForward) and self.spot and not pricing.fitted.storable:
            raise InputError("would rebase prices away from the level that is fitted. Leave it out.", "market", "spot")
        if getattr(law, "positive", True) and not isinstance(law, CarryOnly):
            word = pricing.fit if isinstance(pricing, WalkForward) else pricing.word
            self.require_positive(f'the pricing model "{word}" is log-normal, which needs prices above zero')
        return pricing

    def carried(self, model: Model) -> Model:
        """Return a pricing model with the market's rate and dividend, where those are constant."""
        for key in ("rate", "dividend"):
            if key in self.joined and key in model.model_fields_set:
                raise InputError("comes from [market], where it is a dated series. Leave it out.", "pricing", key)
        if "rate" in self.joined and model.drift is not None:
            raise InputError(
                "cannot be fixed while market.rate changes. Give the LRM strategy an `excess_return` instead.",
                "pricing",
                "drift",
            )
        constant = {key: getattr(self, key) for key in ("rate", "dividend") if key not in self.joined}
        if "spot" in model.model_fields_set and model.spot != self.spot:
            raise InputError("comes from [market]. To rebase the windows, set market.spot.", "pricing", "spot")
        return model.inheriting(**constant)

    def covered(self) -> tuple[int, int]:
        """Return the first and last observation on which every dated series is known."""
        known = np.ones(len(self.prices), dtype=bool)
        for key, joined in self.joined.items():
            known &= np.isfinite(joined.values)
            if not known.any():
                raise InputError("has no dates in common with the prices and the other series.", "market", key)
        positions = np.flatnonzero(known)
        return int(positions[0]), int(positions[-1])

    def fitted_at(self, pricing: WalkForward, position: int) -> tuple[Model, tuple[str, ...]]:
        """Return the model that is fitted to the prices up to an observation, and its doubts."""
        known = max(position, self.covered()[0])
        carry = float(self.level("rate", known) - self.level("dividend", known))
        return pricing.model(self.loaded.values.iloc[: position + 1], self.frequency, carry)

    def too_short(self, length: int, first: int, last: int, warm_up: int) -> InputError:
        """Return the refusal for data that cannot hold one path of `length` steps."""
        problem = (
            f": a window needs {length + 1:,} observations, and {self.loaded.name} has {last - first + 1:,}"
            f" to use, from {self.loaded.day(first)} to {self.loaded.day(last)}."
        )
        if warm_up:
            problem += (
                f" The first {warm_up:,} only fit the pricing model. Give [pricing] a model of its own, or a shorter"
                " `warm_up`, or use a longer file."
            )
        return InputError(problem if warm_up else f"{problem} Shorten the maturity or use a longer file.", "market")
