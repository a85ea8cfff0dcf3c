"""The versions of the software that results depend on."""

import platform
from functools import cache
from importlib.metadata import version


@cache
def versions() -> dict[str, str]:
    packages = ("hedging-backtest", "numpy", "scipy", "numba", "simpy")
    return {name: version(name) for name in packages} | {"python": platform.python_version()}
