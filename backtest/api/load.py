"""Reads a study, and refuses what cannot work before anything runs."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import Any

from backtest.analyses.checks import check_reruns
from backtest.spec.files import starting_at
from backtest.study.files import blaming, find_study, read_table
from backtest.study.study import Study


def load_study(study: Study | Mapping[str, Any] | str | os.PathLike[str]) -> Study:
    """Read a study from a file, a bundled scenario's name, or a dictionary shaped like a file.

    A study that names a Python file runs that file.
    """
    if isinstance(study, Study | Mapping):
        return _checked(study)
    file = find_study(study)
    table = read_table(file)
    with starting_at(file.resolve().parent), blaming(str(study)):
        loaded = _checked({"title": file.stem} | table)
    loaded._source = str(study)
    return loaded


def _checked(table: Study | Mapping[str, Any]) -> Study:
    study = Study.parse(table)
    check_reruns(study)
    return study
