"""A way to value claims, with the tables that it has built."""

from __future__ import annotations

import threading
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

from backtest.models.base import Model
from backtest.models.option_pricers import OptionPricer

T = TypeVar("T")


class Valuation:
    """A model's prices or, with `lrm`, its locally risk-minimising values and ratios.

    One is made for a study and shared by its blocks, so whatever it builds is built once.
    """

    def __init__(self, model: Model, lrm: bool = False) -> None:
        self.model = model
        self.lrm = lrm
        self._built: dict[Hashable, Any] = {}
        self._lock = threading.RLock()

    def once(self, key: Hashable, build: Callable[[], T]) -> T:
        if key not in self._built:
            with self._lock:
                if key not in self._built:
                    self._built[key] = build()
        return self._built[key]

    def options(self, start: float, expiry: float) -> OptionPricer:
        return self.once((start, expiry), lambda: self.model.option_pricer(self.lrm, start, expiry))

    def warnings(self) -> list[str]:
        """Return the model's doubts, and those of the tables built so far."""
        doubts = [warning for built in self._built.values() for warning in getattr(built, "warnings", ())]
        return self.model.warnings(self.lrm) + doubts
