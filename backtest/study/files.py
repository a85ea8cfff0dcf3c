"""Reads study files and the bundled scenarios."""

from __future__ import annotations

import os
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import resources
from pathlib import Path
from typing import Any

from backtest.data.text.decoding import read_text
from backtest.errors import InputError

MAX_STUDY_BYTES = 10_000_000
MAX_NESTING = 20


def scenario_files() -> dict[str, Path]:
    folder = Path(str(resources.files("backtest.scenarios")))
    return {file.stem: file for file in sorted(folder.glob("*.toml"))}


def list_scenarios() -> list[dict[str, str]]:
    """Return the name, title and description of each bundled study."""
    tables = {name: read_table(file) for name, file in scenario_files().items()}
    return [{"name": name} | {key: table[key] for key in ("title", "description")} for name, table in tables.items()]


def copy_scenario(name: str, file: str | os.PathLike[str] | None = None) -> Path:
    """Copy a bundled study to a new file, by default NAME.toml, and return that file."""
    from backtest.results.storage import write_whole
    from backtest.spec import suggest

    bundled, target = scenario_files(), Path(file or f"{name}.toml")
    if name not in bundled:
        raise InputError(f'There is no bundled scenario "{name}". {suggest(name, bundled)}')
    if target.exists():
        raise InputError(f"{target} already exists. Name another file.")
    write_whole(target, bundled[name].read_bytes())
    return target


def find_study(name: str | os.PathLike[str]) -> Path:
    from backtest.spec import suggest

    file, bundled = Path(name), scenario_files()
    if os.path.isfile(file):  # noqa: PTH113 (Path.is_file raises for a name that is too long)
        return file
    if str(name) in bundled:
        return bundled[str(name)]
    if os.path.isdir(file):  # noqa: PTH112
        raise InputError(f"{name} is a folder. Name a study file.")
    hint = "" if file.suffix else f" {suggest(str(name), bundled)}"
    raise InputError(f"{name} is neither a file nor a bundled scenario.{hint}")


def read_table(file: Path) -> dict[str, Any]:
    if file.stat().st_size > MAX_STUDY_BYTES:
        raise InputError(f"{file.name} is over {MAX_STUDY_BYTES // 10**6} MB, the limit for a study file.")
    text = read_text(file)
    try:
        table = tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{file.name} nests more than {MAX_NESTING} deep, which is the limit.") from None
    except ValueError as error:
        raise InputError(f"{file.name} is not valid TOML: {error}.{_hint(text, str(error))}") from None
    _check_depth(table, file.name)
    return table


def _hint(text: str, problem: str) -> str:
    import re

    place = re.search(r"at line (\d+)", problem)
    line = text.split("\n")[int(place[1]) - 1].strip() if place else ""
    advice = (
        ' Use plain double quotes, not curly ones.' if re.search("[\u201c\u201d\u2018\u2019]", line)
        else " In a file name, use / in place of \\, or single quotes." if "\\" in line
        else " Write decimals with a point." if re.search(r"=\s*-?\d+,\d", line)
        else ' Words and numbers with units need quotes, as in "20%".' if re.search(r"=\s*[^\"'\[{#]*[a-zA-Z%]", line)
        else ""
    )  # fmt: skip
    return f" The line is: {line[:100]}\n{advice.strip()}".rstrip() if line else ""


def _check_depth(value: Any, name: str, depth: int = 0) -> None:
    if depth > MAX_NESTING:
        raise InputError(f"{name} nests more than {MAX_NESTING} deep, which is the limit.")
    for item in value.values() if isinstance(value, dict) else value if isinstance(value, list) else ():
        _check_depth(item, name, depth + 1)


@contextmanager
def blaming(source: str) -> Iterator[None]:
    """Put the study's name before any refusal."""
    try:
        yield
    except InputError as error:
        raise error.under(source=Path(source).name) from error.__cause__
