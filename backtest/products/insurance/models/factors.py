"""What the markets with insured losses track."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from backtest.numerics.compiled import Array

#: The sum of the events so far, as we bear them and as the index measures them.
LOSS, INDEX = "loss", "index"
#: The final loss that is expected now, in the money of the day.
EXPECTED_LOSS = "expected_loss"


class Occurrences(NamedTuple):
    """The sum over events of each one's part in a layer. It is tracked for whoever names its `factor`."""

    of: str
    attachment: float
    exhaustion: float

    @property
    def factor(self) -> str:
        """The name of the state's factor that holds the sum. It spells out the layer."""
        return f"_layer/{self.of}/{self.attachment!r}/{self.exhaustion!r}"

    @classmethod
    def named(cls, factor: str) -> Occurrences | None:
        """Return the layer that a factor's name spells out, or None for any other factor."""
        kind, *terms = factor.split("/")
        return cls(terms[0], float(terms[1]), float(terms[2])) if kind == "_layer" else None

    def part(self, size: Array) -> Array:
        """Return how much of each event's size falls in the layer."""
        return np.clip(size - self.attachment, 0.0, self.exhaustion - self.attachment)
