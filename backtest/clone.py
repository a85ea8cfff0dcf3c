"""Lets Python that is started in a clone of the project import the whole package from there.

Python looks in the current folder first, so it takes the clone's `backtest/` even where a copy is installed. But the
clone keeps `strategies/` and `scenarios/` beside that folder, and only installing puts them inside it.
"""

import sys
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path

_PROJECT = Path(__file__).parent.parent
_KEPT_BESIDE = ("backtest.strategies", "backtest.scenarios")


class _Finder:
    @staticmethod
    def find_spec(name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return PathFinder.find_spec(name, [str(_PROJECT)]) if name in _KEPT_BESIDE else None


def find_folders_beside_package() -> None:
    """Make `backtest.strategies` and `backtest.scenarios` importable, if this package lies in a clone."""
    is_installed = (Path(__file__).parent / "scenarios").is_dir()
    if not is_installed:
        # First in line, or an editable install of another clone would supply its own.
        sys.meta_path.insert(0, _Finder())
