"""The user's own Python modules: those that a strategy imports, and that are neither installed nor part of Python.

Results depend on them as much as on the strategy's own file. So their source is fingerprinted, and sent to workers.
"""

from __future__ import annotations

import ast
import importlib.util
import sys
import sysconfig
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from importlib.abc import SourceLoader
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any, NamedTuple

_STANDARD_LIBRARY = Path(sysconfig.get_path("stdlib"))


class ModuleSource(NamedTuple):
    """One module's code. A folder that is a package without an `__init__.py` has no file, and empty text."""

    name: str
    file: str
    text: bytes
    is_package: bool


#: Imported modules as they were first seen. Python goes on running that code, whatever then happens to the file.
_IMPORTED: dict[str, tuple[ModuleSpec, ModuleSource]] = {}


def own_modules(names: Iterable[str]) -> list[ModuleSource]:
    """Return the user's own modules among some names, and all of the user's own that those import, sorted by name."""
    found: dict[str, ModuleSource | None] = {}
    waiting = list(names)
    while waiting:
        name = waiting.pop()
        if not name or name in found:
            continue
        source = found[name] = _own_source(name)
        parent = name.rpartition(".")[0]
        waiting.append(parent)
        if source:
            package = name if source.is_package else parent
            waiting += imported_names(source.text, sys.modules.get(name), package)
    return sorted(source for source in found.values() if source)


def imported_names(text: bytes, module: ModuleType | None, package: str = "") -> Iterator[str]:
    """Yield what may be the names of modules that some code imports: anywhere in its text, or by a call as it ran."""
    yield from _import_statements(text, package)
    for member in list(vars(module).values()) if module else ():
        if isinstance(member, ModuleType):
            yield member.__name__
        elif isinstance(member, type | FunctionType) and isinstance(member.__module__, str):
            yield member.__module__


def edited_since_import(sources: Iterable[ModuleSource]) -> list[str]:
    """Return the files that no longer hold the code which Python is running."""
    files = [(Path(source.file), source.text) for source in sources if source.file]
    return [str(file) for file, text in files if file.is_file() and file.read_bytes() != text]


@cache
def _import_statements(text: bytes, package: str) -> list[str]:
    try:
        tree = ast.parse(text)
    except (SyntaxError, ValueError):
        return []  # importing it will say what is wrong
    names = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            try:
                module = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            except ImportError:
                continue
            names += [module, *(f"{module}.{alias.name}" for alias in node.names)]
    return names


def _find_spec(name: str) -> ModuleSpec | None:
    """Find a module without running it, or the packages that hold it."""
    if name in sys.modules:
        return getattr(sys.modules[name], "__spec__", None)
    parent = name.rpartition(".")[0]
    if not parent:
        return importlib.util.find_spec(name)
    package = _find_spec(parent)
    if package is None or package.submodule_search_locations is None:
        return None
    try:
        return PathFinder.find_spec(name, list(package.submodule_search_locations))
    except KeyError:  # a folder with no `__init__.py`, inside a package that is not imported yet
        spec = ModuleSpec(name, None, is_package=True)
        folders = [Path(folder, name.rpartition(".")[2]) for folder in package.submodule_search_locations]
        spec.submodule_search_locations = [str(folder) for folder in folders]
        return spec


def _is_installed(place: Path) -> bool:
    return place.is_relative_to(_STANDARD_LIBRARY) or not {"site-packages", "dist-packages"}.isdisjoint(place.parts)


def _own_source(name: str) -> ModuleSource | None:
    if name.partition(".")[0] in ("backtest", "__main__"):
        return None
    spec = _find_spec(name)
    if spec is None:
        return None
    if isinstance(spec.loader, _Loader):
        return spec.loader.source
    if name in _IMPORTED and _IMPORTED[name][0] is spec:  # a reload makes a new spec
        return _IMPORTED[name][1]
    source = _read(name, spec)
    if source and name in sys.modules:
        _IMPORTED[name] = spec, source
    return source


def _read(name: str, spec: ModuleSpec) -> ModuleSource | None:
    folders = list(spec.submodule_search_locations or ())
    if spec.origin is None:
        is_own = folders and not any(_is_installed(Path(folder)) for folder in folders)
        return ModuleSource(name, "", b"", is_package=True) if is_own else None
    file = Path(spec.origin)
    if file.suffix != ".py" or _is_installed(file):
        return None
    try:
        return ModuleSource(name, spec.origin, file.read_bytes(), bool(folders))
    except OSError:
        return None


class _Loader(SourceLoader):
    """Runs a module from source that was sent here."""

    def __init__(self, source: ModuleSource) -> None:
        self.source = source

    def get_filename(self, name: str) -> str:
        return self.source.file or self.source.name

    def get_data(self, path: Any) -> bytes:
        return self.source.text


class _Finder:
    """Finds the modules that were sent here, ahead of any others of the same names."""

    def __init__(self) -> None:
        self.sources: dict[str, ModuleSource] = {}

    def find_spec(self, name: str, path: Sequence[str] | None = None, target: object = None) -> ModuleSpec | None:
        source = self.sources.get(name)
        if source is None:
            return None
        # Where this machine has a copy too, the module can go on finding the files beside it.
        local = PathFinder.find_spec(name, path)
        if local and local.origin:
            source = source._replace(file=local.origin)
        spec = ModuleSpec(name, _Loader(source), origin=source.file or None)
        spec.has_location = bool(source.file)
        if source.is_package:
            folders = local.submodule_search_locations if local else None
            spec.submodule_search_locations = list(folders or [str(Path(source.file).parent)])
        return spec


_FINDER = _Finder()


def provide(sources: Sequence[ModuleSource]) -> None:
    """On a worker, make imports give these modules, in place of any that it has or was sent before."""
    if all(_is_imported(source) for source in sources):
        return
    if _FINDER not in sys.meta_path:
        sys.meta_path.insert(0, _FINDER)
    _FINDER.sources |= {source.name: source for source in sources}
    if any(source.name in sys.modules and not _is_imported(source) for source in sources):
        for source in sources:  # all of them, since each may hold on to parts of another
            sys.modules.pop(source.name, None)


def _is_imported(source: ModuleSource) -> bool:
    running = _own_source(source.name) if source.name in sys.modules else None
    return running is not None and running.text == source.text
