"""Reads study files and the bundled scenarios."""

from __future__ import annotations

import os
import re
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from importlib import resources
from pathlib import Path
from typing import Any

from backtest.data.text.decoding import read_text
from backtest.errors import InputError, ResourceError
from backtest.results.storage import write_whole, writing_errors
from backtest.spec import suggest

MAX_STUDY_BYTES = 10_000_000
MAX_NESTING = 20
MAX_KEY_PARTS = 100_000

# A string may be left open, so that a broken file is still scanned only once.
_STRING_OR_COMMENT = re.compile(
    r'''"""(?:[^"\\]++|\\.|"(?!""))*+"{0,5}'''
    r"""|'''(?:[^']++|'(?!''))*+'{0,5}"""
    r"""|"(?:[^"\\\n]++|\\.)*+"?"""
    r"""|'[^'\n]*+'?"""
    r"|#[^\n]*+",
    re.DOTALL,
)
#: Words joined by dots. The group is what shows them to be a key, and not a number in a list.
_DOTTED = re.compile(r"(?:^[ \t]*+(\[)\[?[ \t]*+)?[\w-]++(?:[ \t]*+\.[ \t]*+[\w-]++)*+[ \t]*+([=\]]?)", re.MULTILINE)
#: What a line that is not valid TOML may look like, and what to do about it. The first match counts.
_ADVICE = {
    "[\u201c\u201d\u2018\u2019]": "Use plain double quotes, not curly ones.",
    r"\\": "In a file name, use / in place of \\, or single quotes.",
    r"=\s*-?\d+,\d": "Write decimals with a point.",
    r"=\s*[^\"'\[{#]*[a-zA-Z%]": 'Words and numbers with units need quotes, as in "20%".',
}
_QUOTED_LENGTH = 100


def scenario_files() -> dict[str, Path]:
    """Return the file of each bundled study, by its name."""
    folder = Path(str(resources.files("backtest.scenarios")))
    return {file.stem: file for file in sorted(folder.glob("*.toml"))}


def list_scenarios() -> list[dict[str, str]]:
    """List the ready-made studies that come with the package.

    Returns:
        For each, in order of name, its `name`, `title` and `description`. `run`, `price`, `load_study` and
        `copy_scenario` all take the name.

    >>> "merton-call" in [scenario["name"] for scenario in list_scenarios()]
    True
    """
    scenarios = []
    for name, file in scenario_files().items():
        table = read_table(file)
        scenarios.append({"name": name, "title": table["title"], "description": table["description"]})
    return scenarios


def copy_scenario(name: str, file: str | os.PathLike[str] | None = None) -> Path:
    """Copy a ready-made study to a new file, to edit. Any file of positions that it reads is copied beside it.

    Args:
        name: One of the names from `list_scenarios`.
        file: Where to put it. The default is NAME.toml in the current folder. A file that exists is never replaced.

    Returns:
        The new file.

    >>> print(copy_scenario("merton-call", "mine.toml"))
    mine.toml
    """
    bundled = scenario_files()
    if name not in bundled:
        raise InputError(f'There is no bundled scenario "{name}". {suggest(name, bundled)}')
    target = Path(file or f"{name}.toml")
    with writing_errors(target):
        if target.exists():
            raise InputError(f"{target} already exists. Name another file.")
    data = bundled[name].with_suffix(".csv")
    if data.exists():
        _copy_beside(data, target)
    write_whole(target, bundled[name].read_bytes())
    return target


def _copy_beside(data: Path, study: Path) -> None:
    copy = study.with_name(data.name)
    with writing_errors(copy):
        if copy == study or (copy.exists() and copy.read_bytes() != data.read_bytes()):
            raise InputError(f"The study needs its own {copy}, and that name is taken. Copy it to another folder.")
    write_whole(copy, data.read_bytes())


def find_study(name: str | os.PathLike[str]) -> Path:
    """Return the file of this name or, if there is none, the bundled scenario."""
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
    """Read a study file as nested dictionaries. One that is past a limit is refused before it costs much."""
    if file.stat().st_size > MAX_STUDY_BYTES:
        raise InputError(f"{file.name} is over {MAX_STUDY_BYTES // 10**6} MB, the limit for a study file.")
    text = read_text(file)
    _check_keys(text, file.name)
    try:
        table = tomllib.loads(text)
    except RecursionError:
        raise _too_deep(file.name) from None
    except ValueError as error:
        raise InputError(f"{file.name} is not valid TOML: {error}.{_hint(text, str(error))}") from None
    check_depth(table, file.name)
    return table


def _too_deep(name: str) -> InputError:
    return InputError(f"{name} nests more than {MAX_NESTING} deep, which is the limit.")


def _check_keys(text: str, name: str) -> None:
    """The parser takes a kilobyte for each part of a dotted key, and more with the square of the key's length."""
    total = 0
    for words in _DOTTED.finditer(_STRING_OR_COMMENT.sub("s", text)):
        parts = words[0].count(".") + 1
        if parts > MAX_NESTING:
            raise _too_deep(name)
        opening, closing = words.groups()
        if closing == "=" or (opening and closing):
            total += parts
        if total > MAX_KEY_PARTS:
            raise InputError(f"{name} has more than {MAX_KEY_PARTS:,} keys, which is the limit.")


def _hint(text: str, problem: str) -> str:
    """Quote the line that the parser stopped at, with the likely remedy."""
    place = re.search(r"at line (\d+)", problem)
    line = text.split("\n")[int(place[1]) - 1].strip() if place else ""
    if not line:
        return ""
    quoted = f" The line is: {line[:_QUOTED_LENGTH]}"
    for pattern, advice in _ADVICE.items():
        if re.search(pattern, line[: 10 * _QUOTED_LENGTH]):
            return f"{quoted}\n{advice}"
    return quoted


def check_depth(value: Any, name: str, depth: int = 0) -> None:
    """Refuse tables and lists that are nested past the limit, or that hold themselves. `name` starts the message."""
    if depth > MAX_NESTING:
        raise _too_deep(name)
    if isinstance(value, Mapping):
        value = list(value.values())
    if isinstance(value, list):
        for item in value:
            check_depth(item, name, depth + 1)


@contextmanager
def blaming(source: str) -> Iterator[None]:
    """Put the study's name before any refusal."""
    try:
        yield
    except ResourceError:
        raise
    except InputError as error:
        raise error.under(source=Path(source).name) from error.__cause__
