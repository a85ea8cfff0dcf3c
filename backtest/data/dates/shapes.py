"""Where the day, month, year and time lie in a shape such as "00-Mar-00 0:00 PM"."""

# ruff: noqa: RUF001

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import lru_cache

from backtest.data.text.cells import bare
from backtest.data.text.words import MONTHS, WEEKDAYS, fold

ORDERS = ("ymd", "dmy", "mdy")

_TIME = re.compile(
    r"(?<![0:])(?P<hour>00?)[:h](?P<minute>00)(?::(?P<second>00)(?:[.,:](?P<fraction>0+))?)?(?![0:])"
    r" ?(?:(?P<half>[ap])\.? ?m\b\.?)?"
)
_HOUR = re.compile(r"(?<= )(?P<hour>00?) ?(?P<half>[ap])m\b")
_DOTTED_TIME = re.compile(r"(?<=[0] )(?P<hour>00?)\.(?P<minute>00)(?:\.(?P<second>00))?$")
_COMPACT_TIME = re.compile(r"(?<=0{8})[t ](?P<hour>00)(?P<minute>00)(?P<second>00)?(?!0)")
_ZONE = re.compile(
    r" ?(?:z|utc|gmt)? ?(?:(?P<sign>[-+])(?P<hours>00?)(?::?(?P<minutes>00))?)?"
    r" ?(?:\(?[a-z]{1,4}t\)?|wib|mes?z|uhr|msk|\[?[a-z_]+/[a-z_]+\]?|\([a-z ]+\))?"
)
_RANGE = re.compile(r" (?:-|to|bis) (?=.*0)|(?<=00:00)-(?=00:00$)(?<=^00:00-)")
_FILLERS = frozenset({"st", "nd", "rd", "th", "er", "of", "de", "del", "at", "t", "г", "r", *"年月日년월일"})
#: The year before the first of each era, by its name and its initial: Japan's five, and Taiwan's.
_ERAS = {
    **dict.fromkeys(("明治", "明", "m"), 1867),
    **dict.fromkeys(("大正", "大", "t"), 1911),
    **dict.fromkeys(("昭和", "昭", "s"), 1925),
    **dict.fromkeys(("平成", "平", "h"), 1988),
    **dict.fromkeys(("令和", "令", "r"), 2018),
    **dict.fromkeys(("民國", "民国"), 1911),
}
_ERA_DATE = re.compile(
    rf"(?P<era>{'|'.join(_ERAS)})\.? ?(?:0{{1,3}}|(?P<first>元)) ?(?:[-./年] ?00? ?[-./月] ?(?P<day>00?)日?|年 ?00?月)"
)
_DASHES = str.maketrans(dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2212", "-"))


@dataclass(frozen=True)
class Reading:
    """Each field is a slice of the cell's digits, or a number that its words give."""

    year: slice | int
    month: slice | int
    day: slice | int = 1
    quarterly: bool = False
    #: The year before the first of the era in which `year` counts, or zero.
    era: int = 0


@dataclass(frozen=True)
class TimeOfDay:
    """A time of day: slices of the cell's digits by name, "a" or "p" for a twelve-hour clock, and the offset's sign."""

    fields: dict[str, slice]
    half: str
    sign: int


@dataclass(frozen=True)
class DateShape:
    """`readings` has one entry for each order of day, month and year that the shape allows; none for a time alone."""

    readings: dict[str, Reading]
    clock: TimeOfDay | None


def _digits(match: re.Match[str], name: str | int = 0) -> slice:
    start = match.string.count("0", 0, match.start(name))
    return slice(start, start + len(match[name]))


@lru_cache(maxsize=4096)
def date_shape(shape: str) -> DateShape | None:
    """Return how cells of one shape read as a date or a time, or None if they are neither."""
    if len(shape) > 100 or "0" not in shape:
        return None
    text = fold(bare(shape)).translate(_DASHES)
    if "0" in fold(shape.replace("0", "")):  # a superscript or the like, which would shift the digits
        return None
    # A delivery period, "from - to", is dated by its start.
    if (split := _RANGE.search(text)) and (start := _parse(text[: split.start()])):
        end = _parse(text[split.end() :])
        if end and (bool(start.readings) == bool(end.readings) or start.clock):
            return start
    return _parse(text)


def _parse(text: str) -> DateShape | None:
    text = re.sub(r"(?<=[a-z]0000):", " ", text)  # 13Mar2024:09:30:00
    time = _TIME.search(text) or _COMPACT_TIME.search(text) or _DOTTED_TIME.search(text) or _HOUR.search(text)
    clock = None
    runs = list(re.finditer("0+", text))
    if time:
        end = len(text)
        if not (zone := _ZONE.fullmatch(text, time.end())):
            # The date follows the time in "09:30 13/03/2024", and the year does in "Wed Mar 13 09:30:00 UTC 2024".
            end = time.end() if time.start() == 0 else len(text.removesuffix(" 0000"))
            if not (zone := _ZONE.fullmatch(text, time.end(), end)):
                return None
        fields = {name: _digits(time, name) for name, found in time.groupdict().items() if found and name != "half"}
        fields |= {name: _digits(zone, name) for name in ("hours", "minutes") if zone[name]}
        clock = TimeOfDay(fields, time.groupdict().get("half") or "", -1 if zone["sign"] == "-" else 1)
        runs = [run for run in runs if not time.start() <= run.start() < end]
        if not (text := (text[: time.start()] + text[end:]).strip()):
            return DateShape({}, clock)
    readings = _readings(text, [_digits(run) for run in runs], timed=bool(time))
    return DateShape(readings, clock) if readings else None


def _readings(text: str, runs: list[slice], timed: bool) -> dict[str, Reading]:
    sizes = tuple(run.stop - run.start for run in runs)
    if match := _ERA_DATE.fullmatch(text):
        year = 1 if match["first"] else runs.pop(0)
        day = runs[1] if match["day"] else 1
        return dict.fromkeys(ORDERS, Reading(year, runs[0], day, era=_ERAS[match["era"]]))
    if re.fullmatch(r"0000[-/ :]?q0|q0[-/ ]0000|0q[-/ ]?0000|0000[- ]?m00?", text):
        digits_of_year, part = runs if sizes[0] == 4 else runs[::-1]
        return dict.fromkeys(ORDERS, Reading(digits_of_year, part, quarterly="q" in text))
    if re.search(r"[^\w\s,./'()-]|^-", text):
        return {}
    words = [word for word in re.findall(r"[^\W\d_]+", text) if word not in _FILLERS and word not in WEEKDAYS]
    if words:
        return _named(MONTHS[words[0]], runs, sizes, text) if len(words) == 1 and words[0] in MONTHS else {}
    if sizes == (8,) and timed:
        return dict.fromkeys(ORDERS, Reading(slice(0, 4), slice(4, 6), slice(6, 8)))
    if len(runs) == 2 and sorted(sizes) in ([1, 4], [2, 4]) and re.fullmatch("0+[-/]0+|0000[年년] ?0+[月월]", text):
        return dict.fromkeys(ORDERS, Reading(runs[sizes.index(4)], runs[1 - sizes.index(4)]))
    # A comma between digits belongs to a number or separates columns.
    if len(runs) != 3 or sizes[1] > 2 or "0,0" in text:
        return {}
    a, b, c = runs
    if sizes[0] == 4 and sizes[2] <= 2:
        return dict.fromkeys(ORDERS, Reading(a, b, c))
    readings = {}
    if sizes[0] <= 2 and sizes[2] in (2, 4):
        readings = {"dmy": Reading(c, b, a), "mdy": Reading(c, a, b)}
    if sizes[0] == 2 and sizes[2] <= 2:
        readings["ymd"] = Reading(a, b, c)
    return readings


def _named(month: int, runs: list[slice], sizes: tuple[int, ...], text: str) -> dict[str, Reading]:
    if sizes in ((4,), (2,)):
        return dict.fromkeys(ORDERS, Reading(runs[0], month))
    if sizes in ((4, 1), (4, 2)):
        return dict.fromkeys(ORDERS, Reading(runs[0], month, runs[1]))
    if sizes not in ((1, 4), (2, 4), (1, 2), (2, 2)):
        return {}
    readings = dict.fromkeys(ORDERS, Reading(runs[1], month, runs[0]))
    if sizes == (2, 2) and text.startswith("0"):
        readings["ymd"] = Reading(runs[0], month, runs[1])
    return readings
