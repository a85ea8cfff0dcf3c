"""Spells parameters for the sentences of reports."""

from __future__ import annotations

from backtest.spec.spelled import OfSpot, OnDate, Span


def percent(share: float) -> str:
    """Spell a share as a percentage, to four figures.

    >>> percent(0.125)
    '12.5%'
    """
    return f"{100 * share:.4g}%"


def counted(count: float, noun: str) -> str:
    """Spell a number of things.

    >>> counted(1, "leg"), counted(2_500, "leg")
    ('1 leg', '2,500 legs')
    """
    return f"{count:,.10g} {noun}" if count == 1 else f"{count:,.10g} {noun}s"


def years(length: float) -> str:
    """Spell a length of time in the largest unit that counts it whole or, under a year, in trading days.

    >>> years(0.5), years(0.1234)
    ('6 months', 'about 31 trading days')
    """
    if isinstance(length, OnDate):
        return f"the time to {length.written()}"
    if isinstance(length, Span) and length.unit == "cd":
        return counted(length.count, "calendar day")
    for a_year, unit in ((1, "year"), (12, "month"), (52, "week"), (252, "trading day")):
        count = a_year * length
        if count > 0.5 and abs(count - round(count)) < 1e-6:
            return counted(round(count), unit)
    if 0 < length < 1 and abs(length - round(length, 3)) > 1e-9:
        days = 252 * length
        return f"about {counted(float(f'{days:.2g}') if days < 10 else round(days), 'trading day')}"
    return f"{length:.4g} years"


def every(length: float) -> str:
    """Spell how often something comes round.

    >>> every(1), every(0.25)
    ('every year', 'every 3 months')
    """
    return f"every {years(length).removeprefix('1 ')}"


def moment(time: float) -> str:
    """Spell when something happens, after a verb.

    >>> moment(0), moment(0.5)
    ('at the start', 'after 6 months')
    """
    if isinstance(time, OnDate):
        return f"on {time.written()}"
    return f"after {years(time)}" if time else "at the start"


def price_level(price: float) -> str:
    """Spell a strike or a barrier, which may be a share of the starting price."""
    return f"{percent(price)} of the price" if isinstance(price, OfSpot) else f"{price:,.10g}"
