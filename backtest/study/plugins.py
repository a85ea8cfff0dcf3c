"""Finds the class that a strategy's `kind` names: an installed plug-in, or a class in the user's own file."""

from __future__ import annotations

import hashlib
import sys
import traceback
import types
from collections.abc import Iterable
from functools import cache
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any, NamedTuple

from backtest.engine.strategy import Strategy
from backtest.errors import InputError
from backtest.spec import Registry, suggest
from backtest.spec.files import locate
from backtest.study.own_modules import ModuleSource, imported_names, own_modules


class StrategyFile(NamedTuple):
    """Where a user's strategy class comes from: its file, its name there, and the file's text when it was read."""

    file: Path
    name: str
    source: bytes

    @property
    def sha256(self) -> str:
        """The checksum of the file's text."""
        return hashlib.sha256(self.source).hexdigest()


#: Where each class that was loaded from a file came from.
ORIGINS: dict[type, StrategyFile] = {}
#: By its name and text, each file that has been run, with the user's modules that it imported then.
_FILES_RUN: dict[tuple[Path, bytes], tuple[types.ModuleType, list[ModuleSource]]] = {}


class _Strategies(Registry[Strategy]):
    def find(self, word: Any) -> type[Strategy]:
        if isinstance(word, str) and ".py" in word:
            name, _, attribute = word.rpartition(".py:")
            if not name:
                raise InputError(f'= "{word}" must name a file and a class, as in "my_hedge.py:MyHedge".', self.key)
            file = Path(locate(f"{name}.py"))
            try:
                return load_class(StrategyFile(file, attribute, file.read_bytes()))
            except OSError as error:
                raise InputError(f'= "{word}": {file} cannot be read ({error.strerror}).', self.key) from None
        return super().find(word)


@cache
def strategies() -> Registry[Strategy]:
    """Return the kinds of strategy: those that installed packages register, and any "file.py:Class"."""
    points = entry_points(group="backtest.strategies")
    return _Strategies(Strategy, "kind", {point.name: point.value for point in points})


def modules_behind(chosen: Iterable[Strategy]) -> list[ModuleSource]:
    """Return the user's own modules that some strategies' files import, or that registered their kinds."""
    names: list[str] = []
    for kind in {type(strategy) for strategy in chosen}:
        if origin := ORIGINS.get(kind):
            module, _ = _FILES_RUN[origin.file, origin.source]
            names += imported_names(origin.source, module)
        elif kind.tag:
            names.append(kind.__module__)
    return own_modules(names)


def _module_of(file: Path, source: bytes) -> types.ModuleType:
    """Run a file the first time that it is asked for, and again if a module that it imports has been reloaded."""
    if (file, source) in _FILES_RUN:
        module, imported = _FILES_RUN[file, source]
        if _texts(imported) == _texts(own_modules(imported_names(source, module))):
            return module
    module = _run_file(file, source)
    _FILES_RUN[file, source] = module, own_modules(imported_names(source, module))
    return module


def _texts(modules: list[ModuleSource]) -> dict[str, bytes]:
    return {module.name: module.text for module in modules}


def _run_file(file: Path, source: bytes) -> types.ModuleType:
    # A name of its own keeps the user's file from shadowing, or being shadowed by, any installed module.
    module = types.ModuleType(f"backtest_user_{hashlib.sha256(source + bytes(file)).hexdigest()[:16]}")
    module.__file__ = str(file)
    sys.modules[module.__name__] = module
    try:
        exec(compile(source, file, "exec", dont_inherit=True), module.__dict__)
    except (Exception, SystemExit) as error:
        lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(file)]
        where = f", line {lines[-1]}" if lines else ""
        raise InputError(f": {file.name}{where} raised {type(error).__name__}: {error}", "kind") from error
    return module


def load_class(origin: StrategyFile) -> type[Strategy]:
    """Run a user's file, once, and return a strategy class from it."""
    members = vars(_module_of(origin.file, origin.source))
    classes = {name: each for name, each in members.items() if isinstance(each, type) and issubclass(each, Strategy)}
    usable = {name: each for name, each in classes.items() if not each.__abstractmethods__}
    if origin.name in classes and origin.name not in usable:
        raise InputError(f": {origin.name} in {origin.file.name} has no method `target(self, now)`.", "kind")
    if origin.name not in usable:
        problem = f': {origin.file.name} has no subclass of backtest.Strategy named "{origin.name}".'
        raise InputError(f"{problem} {suggest(origin.name, usable)}", "kind")
    if usable[origin.name].tag is None:
        ORIGINS[usable[origin.name]] = origin
    return usable[origin.name]
