"""The one real history that some paths were all cut from. It limits what they can tell, however many they are."""

from __future__ import annotations

from dataclasses import dataclass

from backtest.numerics.compiled import Array

#: A history is cut into this many eras of equal length, and its error is judged by how much they disagree.
ERAS = 8


@dataclass(frozen=True)
class Origin:
    """How much history lies behind a set of paths, for their error bars.

    Rolling windows, resampled paths and the days of one dated run all have one. A model's paths have none.
    """

    #: The length of the history.
    years: float
    #: How many pieces that share no data it holds: windows end to end, or the stretches of a bootstrap.
    spans: float
    #: For resampled paths, how many stretches each takes from each era, shaped (paths, ERAS). It may stop short of
    #: the last path. None where the paths are in order of time, so that each lies in one era.
    draws: Array | None = None
    #: Whether paths are joined from stretches shorter than themselves, which breaks up long spells of high volatility.
    spliced: bool = False
    #: Why no error bar can be given at all, if that is so, as a clause that follows "because".
    doubt: str = ""

    @classmethod
    def of_windows(cls, count: int, length: int, stride: int, steps_per_year: float) -> Origin:
        """Describe `count` windows of `length` steps, which start `stride` steps apart.

        >>> origin = Origin.of_windows(count=109, length=12, stride=1, steps_per_year=12)
        >>> origin.years, origin.spans
        (10.0, 10.0)
        """
        # Windows with gaps between them see only their own steps.
        seen = (count - 1) * min(stride, length) + length
        return cls(years=seen / steps_per_year, spans=seen / length)
