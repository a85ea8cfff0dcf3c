"""Refuses text that results could not hold as it was written."""

from __future__ import annotations

import re

from backtest.errors import InputError
from backtest.study.study import Study

# NumPy and Arrow end a string at a NUL, and half of a surrogate pair cannot be written as UTF-8.
_UNFIT = re.compile("[\x00\ud800-\udfff]")


def check_names(study: Study) -> None:
    """Refuse a name that would not survive as a column's name or a table's cell."""
    for number, strategy in enumerate(study.strategy):
        _check(strategy.name, "strategy", number, "name")
    for number, stress in enumerate(study.stress):
        _check(stress.name, "stress", number, "name")
    for number, period in enumerate(study.periods):
        _check(period.name, "periods", number, "name")
    _check(study.currency, "currency")
    for name in study.counterparty:
        _check(name, "counterparty")


def _check(name: str, *key: str | int) -> None:
    if found := _UNFIT.search(name):
        problem = f": the name {name[:60]!a} holds the character U+{ord(found[0]):04X}, which cannot be saved."
        raise InputError(f"{problem} Take it out.", *key)
