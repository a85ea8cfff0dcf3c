"""Lists what programs can rely on. Run this file before a release, to add what is new to `surface.txt`."""

import dataclasses
import inspect
import json
import re
import typing
from pathlib import Path

import backtest.strategies
import typer

import backtest
import backtest.fields
from backtest.cli import app
from backtest.contracts import CONTRACTS
from backtest.credit.rules import RULES
from backtest.models import MARKETS
from backtest.spec import Spec
from backtest.study.extension import ExtensionTable
from backtest.study.plugins import strategies

RECORD = Path(__file__).with_name("surface.txt")
MANUAL = Path(__file__).parents[2] / "docs"
INSIDE = "## Inside the package"
REGISTRIES = {"market": MARKETS, "contract": CONTRACTS, "strategy": strategies(), "default": RULES}


def arguments(name, function):
    for number, each in enumerate(inspect.signature(function).parameters.values()):
        if each.name not in ("self", "cls"):
            place = f"{number}:" if each.kind is each.POSITIONAL_OR_KEYWORD else ""
            yield f"{name}({place}{each.name}{'' if each.default is each.empty else f'={each.default!r}'})"


def members(name, kind):
    own = [base for base in kind.__mro__ if base.__module__.startswith("backtest")]
    found = {key: value for base in reversed(own) for key, value in vars(base).items()}
    found |= {field.name: None for field in (dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ())}
    for key, value in found.items():
        if not key.startswith(("_", "model_")):
            yield f"{name}.{key}"
            if inspect.isfunction(value):
                yield from arguments(f"{name}.{key}", value)


def python_names():
    for module in (backtest, backtest.fields, backtest.strategies):
        for word in module.__all__:
            name, value = f"{module.__name__}.{word}", getattr(module, word)
            yield name
            if inspect.isfunction(value):
                yield from arguments(name, value)
            elif inspect.isclass(value) and (
                not issubclass(value, Spec) or word in ("Strategy", "OptionContract", "JumpDiffusion")
            ):
                yield from members(name, value)


def parts(annotation):
    yield annotation
    for argument in typing.get_args(annotation):
        yield from parts(argument)


def keys_of(name, table, above=()):
    for key, field in table.model_fields.items():
        place = f"{name}.{key}"
        plain = isinstance(field.default, bool | int | float | str) and not table.implied_keys({}).get(key)
        yield place
        if plain:
            yield f"{place} defaults to {json.dumps(field.default)}"
        of_products = [mark.kind for mark in field.metadata if isinstance(mark, ExtensionTable)]
        for part in of_products or parts(field.annotation):
            if typing.get_origin(part) is typing.Literal:
                yield from (f"{place} takes {json.dumps(word)}" for word in part.__args__)
            elif (
                inspect.isclass(part) and issubclass(part, Spec) and not inspect.isabstract(part) and part not in above
            ):
                yield from keys_of(place, part, (*above, part))


def study_keys():
    yield from keys_of("study", backtest.Study)
    for name, registry in REGISTRIES.items():
        for word in registry.classes:
            yield from keys_of(f"{name}[{word}]", registry.find(word))


def commands():
    for name, command in typer.main.get_command(app).commands.items():
        yield from (f"$ {name} {flag}" for each in command.params for flag in each.opts)
    yield from (f"scenario {each['name']}" for each in backtest.list_scenarios())
    yield from (f"stress {each['name']}" for each in backtest.list_stresses())


def current():
    return {*python_names(), *study_keys(), *commands()}


def manual(page):
    """Return a page of the manual, less any part about the inside of the package, which promises nothing."""
    return (MANUAL / f"{page}.md").read_text(encoding="utf-8").partition(INSIDE)[0]


def names(text, member):
    """Whether some text of the manual names a member of a class."""
    return re.search(rf"(`|\.|def ){member}\b", text) is not None


def promised(line):
    """Of a class's attributes, only those that the manual names are promised."""
    member = re.match(r"backtest\.[A-Z]\w*\.(\w+)", line)
    return not member or names("".join(map(manual, ("extending", "results", "files"))), member[1])


if __name__ == "__main__":
    lines = {*RECORD.read_text(encoding="utf-8").splitlines(), *filter(promised, current())}
    RECORD.write_text("".join(f"{line}\n" for line in sorted(lines)), encoding="utf-8")
