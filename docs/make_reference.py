"""Writes reference.md from the declarations of the parameters. Run it with `make docs`."""

from __future__ import annotations

import inspect
import json
import re
import typing
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import backtest.strategies

from backtest.contracts import CONTRACTS
from backtest.contracts.base import Contract
from backtest.credit.rules import RULES
from backtest.credit.rules.base import DefaultRule
from backtest.engine.strategy import Strategy
from backtest.market.series import FileOptions
from backtest.models import MARKETS
from backtest.models.base import Market, Model
from backtest.spec import Registry, Spec
from backtest.study.extension import ExtensionTable
from backtest.study.plugins import strategies
from backtest.study.study import Study

INTRODUCTION = """# Study file reference

This page is generated from the declarations in the code, by `make docs`. [Conventions](conventions.md) gives the units.
Relative file names start at the study file. An unknown key is an error.
"""
#: Keys that many tables share are listed once, under these headings.
SHARED: dict[type[Spec], str] = {
    Model: "Keys of every model",
    FileOptions: "Keys that name a file",
    Contract: "Keys of every contract",
    Strategy: "Keys of every strategy",
}
CHOSEN_BY_WORD: dict[type[Spec], str] = {
    Market: "Markets and pricing models",
    Contract: "Contracts",
    Strategy: "Strategies",
    DefaultRule: "Default rules",
}


def link(heading: str, text: str = "") -> str:
    anchor = "".join(letter for letter in heading.lower().replace(" ", "-") if letter.isalnum() or letter in "-_")
    return f"[{text or heading.lower()}](#{anchor})"


def parts(annotation: Any) -> Iterator[Any]:
    yield annotation
    if typing.get_origin(annotation) is not typing.Literal:
        for argument in typing.get_args(annotation):
            yield from parts(argument)


def tables_in(field: Any) -> list[type[Spec]]:
    if of_products := [mark.kind for mark in field.metadata if isinstance(mark, ExtensionTable)]:
        return of_products
    return [part for part in parts(field.annotation) if inspect.isclass(part) and issubclass(part, Spec)]


def family(table: type[Spec]) -> str | None:
    return next((heading for base, heading in CHOSEN_BY_WORD.items() if issubclass(table, base)), None)


def spelled(table: type[Spec]) -> str:
    return re.sub(r"(?<=.)([A-Z])", r" \1", table.__name__).capitalize()


def in_python(table: type[Spec]) -> str:
    homes = [module for module in (backtest, backtest.strategies) if table.__name__ in module.__all__]
    return "".join(
        f"In Python it is `{home.__name__}.{table.__name__}`."
        for home in homes
        if getattr(home, table.__name__) is table
    )


def row(key: str, field: Any) -> str:
    usual = field.default
    empty = field.default_factory or usual in (None, (), {}, "") or tables_in(field)
    empty = empty or "The default is `" in (field.description or "")
    default = (
        "required" if field.is_required() else "" if empty else f"`{json.dumps('1m' if usual == 1 / 12 else usual)}`"
    )
    literals = [part for part in parts(field.annotation) if typing.get_origin(part) is typing.Literal]
    words = [f'"{word}"' for literal in literals for word in literal.__args__]
    meaning = field.description or ""
    if not all(word in meaning or word == default.strip("`") for word in words):
        meaning += f" One of {', '.join(words)}."
    for table in tables_in(field):
        meaning += f" See {link(family(table) or spelled(table))}."
    return f"| `{key}` | {default} | {meaning.replace('|', '/').replace('[[', '[&#91;')} |"


def section(table: type[Spec], heading: str, nested: list[type[Spec]], level: int = 3) -> str:
    bases = [base for base in SHARED if issubclass(table, base) and base is not table]
    fields = {
        key: field
        for key, field in table.model_fields.items()
        if not any(key in base.model_fields and row(key, base.model_fields[key]) == row(key, field) for base in bases)
    }
    found = (inner for field in fields.values() for inner in tables_in(field))
    nested += [inner for inner in dict.fromkeys(found) if not family(inner) and inner not in nested]
    about = "" if table in SHARED else table.about.partition("\n\n>>>")[0]
    also = f"It also takes the {' and the '.join(link(SHARED[base]) for base in bases)}." if bases else ""
    also = f"{also} {'' if table in SHARED else in_python(table)}".strip()
    rows = "\n".join(["| Key | Default | Meaning |", "|---|---|---|", *(row(*item) for item in fields.items())])
    return "\n\n".join(filter(None, [f"{'#' * level} {heading}", about, rows if fields else "", also]))


def page() -> str:
    nested: list[type[Spec]] = []
    sections = [INTRODUCTION.strip(), section(Study, "The study", nested, level=2)]
    registries: list[Registry[Any]] = [MARKETS, CONTRACTS, strategies(), RULES]
    for (base, heading), registry in zip(CHOSEN_BY_WORD.items(), registries, strict=True):
        sections.append(f"## {heading}")
        sections += [section(shared, name, nested) for shared, name in SHARED.items() if issubclass(shared, base)]
        words = sorted(registry.classes) if base is Strategy else registry.classes
        sections += [section(registry.find(word), f'`{registry.key} = "{word}"`', nested) for word in words]
    sections += ["## Other tables", section(FileOptions, SHARED[FileOptions], nested)]
    for table in nested:  # the list grows as tables name further tables
        sections.append(section(table, spelled(table), nested))
    return "\n\n".join(sections) + "\n"


if __name__ == "__main__":
    Path(__file__).with_name("reference.md").write_text(page(), encoding="utf-8")
