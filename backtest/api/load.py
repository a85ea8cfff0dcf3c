"""Reads a study, and refuses what cannot work before anything runs."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import Any

from backtest.analyses.checks import check_reruns
from backtest.spec.files import starting_at
from backtest.study.checks.names import check_names
from backtest.study.files import blaming, check_depth, find_study, read_table
from backtest.study.study import Study


def load_study(study: Study | Mapping[str, Any] | str | os.PathLike[str]) -> Study:
    """Read a study and check it, without running it.

    A study that names a Python file runs that file.

    Args:
        study: The name of a TOML file or of a bundled scenario, a dictionary shaped like such a file, or a `Study`.
            File names in a study file start at that file's folder, and those in a dictionary at the current folder.

    Returns:
        The study, with its defaults filled in and its units resolved: rates and volatilities are decimals a year, and
        times are years. It is frozen, and `replace` gives a changed copy.

    Raises:
        InputError: If a key is unknown, missing or out of range. The message names it.

    >>> study = load_study({
    ...     "market": {"model": "gbm", "volatility": "20%"},
    ...     "contract": {"kind": "call", "strike": 100, "maturity": "6m"},
    ... })
    >>> study.market.volatility, study.contract[0].maturity
    (0.2, 0.5)
    >>> load_study("merton-call").replace(paths=1_000).paths
    1000
    """
    if isinstance(study, Study | Mapping):
        check_depth(study, "The study")
        return _checked(study)
    file = find_study(study)
    table = read_table(file)
    with starting_at(file.resolve().parent), blaming(str(study)):
        loaded = _checked({"title": file.stem} | table)
    loaded._source = str(study)
    return loaded


def _checked(table: Study | Mapping[str, Any]) -> Study:
    study = Study.parse(table)
    check_names(study)
    check_reruns(study)
    return study
