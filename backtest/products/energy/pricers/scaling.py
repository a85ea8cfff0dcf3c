"""What the pricers of contracts on energy share."""

from __future__ import annotations

from backtest.models.marks import Marks
from backtest.numerics.compiled import Array, Level


def scaled(size: Level, value: Array, ratios: tuple[Level, ...], drift: Array | None, discount: Level) -> Marks:
    """Turn expectations for one unit into marks. The hedges are paid on the same day, so ratios are not discounted."""
    worth = size * discount
    return Marks(worth * value, tuple(size * ratio for ratio in ratios), None if drift is None else worth * drift)
