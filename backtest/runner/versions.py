"""The versions of the software that results depend on."""

import hashlib
import os
import platform
from functools import cache
from importlib import resources
from importlib.metadata import version
from pathlib import Path


@cache
def versions() -> dict[str, str]:
    """Return the version of Python, of this package and of each library that computes its figures."""
    packages = ("hedging-backtest", "numpy", "scipy", "numba", "simpy")
    return {name: version(name) for name in packages} | {"python": platform.python_version()}


@cache
def code_digest() -> str:
    """Return a hash of this package's source, since two copies taken from a repository may bear one version number."""
    files = set()
    for package in ("backtest", "backtest.strategies", "backtest.scenarios"):
        for folder, subfolders, names in os.walk(str(resources.files(package))):
            subfolders[:] = [name for name in subfolders if name != "__pycache__"]  # which may hold thousands of files
            files |= {Path(folder, name) for name in names if name.endswith(".py")}
    # Neither where a file lies nor how its lines end may count: a clone and a wheel, on any system, are the same code.
    digests = sorted(hashlib.sha256(file.read_bytes().replace(b"\r\n", b"\n")).digest() for file in files)
    return hashlib.sha256(b"".join(digests)).hexdigest()[:12]
