"""The events of a loss file, ready to fit or replay."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, Protocol

import numpy as np

from backtest.errors import InputError
from backtest.numerics.compiled import Array

if TYPE_CHECKING:
    from backtest.products.insurance.loss_file import LossFile


class RecordKeys(Protocol):
    """The keys of a market that say which events of which file to take. `Catastrophe` describes each."""

    file: str | None
    use: Literal["fit", "resample", "replay"]
    column: str | int | None
    index_column: str | int | None
    threshold: float
    loss_scale: float
    first_year: int | None
    last_year: int | None


@dataclass(frozen=True, eq=False)
class LossRecord:
    """The events of a loss file, oldest first where they have dates. Arrays have shape (events,)."""

    losses: Array
    #: The index of each, scaled to the same mean as the losses.
    index: Array | None
    #: In years from the start of `years`.
    times: Array | None
    years: range | None
    column: str
    sha256: str
    warnings: list[str]


def read_record(market: RecordKeys) -> LossRecord:
    """Read a market's loss file, and keep the events above its threshold and within its years."""
    from backtest.products.insurance.loss_file import read_losses  # it loads pandas

    assert market.file is not None
    options = {
        key: getattr(market, key) for key in ("date_column", "where", "sheet", "date_order", "decimal", "encoding")
    }
    file = read_losses(market.file, column=market.column, **options)
    losses, warnings = market.loss_scale * file.losses, list(file.warnings)
    years, times = _calendar(market, file, warnings)
    if years is None or times is None:
        within = np.ones(len(losses), dtype=bool)
    else:
        within = (times >= 0) & (times < len(years))
    kept = within & (losses > market.threshold)
    if not kept.any():
        raise InputError(f"has no loss above {market.threshold:,.6g} in the years asked for.", "file")
    if (small := within & ~kept).any():
        warnings.append(
            f"{small.sum():,} events of {market.threshold:,.6g} or less are left out of every figure. They are"
            f" {losses[small].sum() / losses[within].sum():.1%} of the file's losses."
        )
    index = None
    if market.index_column is not None:
        other = read_losses(market.file, column=market.index_column, **options)
        if other.skipped != file.skipped or len(other.losses) != len(losses) or _has_gaps(file):
            raise InputError("and `column` must both have an amount on every row. Fill in the gaps.", "index_column")
        index = other.losses[kept]
        if index.min() < 0 or not index.any():
            raise InputError("must hold amounts of zero or more, and some above zero.", "index_column")
        index = index * losses[kept].mean() / index.mean()
    return LossRecord(
        losses[kept], index, None if times is None else times[kept], years, file.column, file.sha256, warnings
    )


def _has_gaps(file: LossFile) -> bool:
    return any("missing" in each.reason for each in file.skipped)


def _calendar(market: RecordKeys, file: LossFile, warnings: list[str]) -> tuple[range | None, Array | None]:
    """Return the calendar years on record, and each event's time from the start of the first."""
    dates = file.dates
    if dates is None:
        if market.first_year is not None or market.last_year is not None:
            raise InputError("has no dates, so `first_year` and `last_year` cannot apply.", "file")
        return None, None
    year = dates.year.to_numpy()
    first, last = market.first_year or int(year[0]), market.last_year or int(year[-1])
    if first < year[0] or last > year[-1]:
        warnings.append(f"The file's events run from {year[0]} to {year[-1]}. The other years count as free of loss.")
    if (dates.day_of_year == 1).all():
        before, until = np.searchsorted(year, year), np.searchsorted(year, year, "right")
        share = (np.arange(len(year)) - before + 0.5) / (until - before)
        if market.use == "replay":
            warnings.append("The file gives years alone, so each year's events are spread evenly through it.")
    else:
        share = (dates.day_of_year.to_numpy() - 0.5) / (365 + dates.is_leap_year)
    return range(first, last + 1), year - first + share
