"""What the sources of simulated paths share."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from backtest.errors import InputError
from backtest.market.source import Source
from backtest.market.state import BROWNIAN, MINIMUM, State
from backtest.models.base import Model
from backtest.spec.units import Deliberate


def opening(model: Model, size: int, factors: frozenset[str]) -> State:
    """Return the start of a model's paths, with the running minimum and the Brownian motion if they are wanted."""
    price = np.full(size, float(model.spot))
    kept = {name: start for name, start in ((MINIMUM, price), (BROWNIAN, np.zeros(size))) if name in factors}
    log_price = np.log(price) if model.positive else None
    return State(None, 0.0, price, log_price, 1.0, float(model.rate), float(model.dividend), kept)


class ModelSource(Source):
    """A source that reads its parameters from `model` at every step, so that a stress can swap it."""

    model: Any

    def change(self, key: str, amount: float, times: bool) -> None:
        model = self.model
        if not isinstance(getattr(model, key, None), float):
            raise InputError(f'cannot be changed, as the market "{model.word}" has no such number.', key)
        # The price keeps its expected return above the rate, unless the drift was set for itself.
        self.model = model.replace(**{key: Deliberate(amount * getattr(model, key) if times else amount)})
        self.state = self.state.changed(rate=float(self.model.rate), dividend=float(self.model.dividend))

    def restorer(self, key: str) -> Callable[[], None]:
        level = getattr(self.model, key, None)
        return partial(self.change, key, level, False) if isinstance(level, float) else super().restorer(key)
