"""The wheel, and the public names."""

import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import backtest as bt

ROOT = Path(__file__).resolve().parents[1]
FOLDERS = {"backtest": "backtest", "strategies": "backtest/strategies", "scenarios": "backtest/scenarios"}


def test_every_public_name_is_there_and_documented():
    import backtest.strategies

    for module in (bt, backtest.strategies):
        assert all(getattr(module, name).__doc__ for name in module.__all__ if name != "Array")


def test_the_wheel_holds_every_file_under_one_name_and_runs_beside_a_users_strategies(tmp_path):
    source, installed, work = (tmp_path / name for name in ("source", "installed", "work"))
    for folder in FOLDERS:
        shutil.copytree(ROOT / folder, source / folder, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, source)
    expected = {
        f"{place}/{file.relative_to(source / folder).as_posix()}"
        for folder, place in FOLDERS.items()
        for file in (source / folder).rglob("*")
        if file.is_file()
    }
    build = "from setuptools import build_meta; build_meta.build_wheel('.')"
    subprocess.run([sys.executable, "-c", build], cwd=source, check=True, capture_output=True)
    with zipfile.ZipFile(next(source.glob("*.whl"))) as wheel:
        assert {name for name in wheel.namelist() if ".dist-info/" not in name} == expected
        wheel.extractall(installed)
    work.mkdir()
    (work / "strategies.py").write_text("raise SystemExit('the wrong strategies')")
    script = "import backtest as bt; print(bt.price('eps-static')['value']); import backtest.strategies as s; print(s.__file__)"
    environment = os.environ | {"PYTHONPATH": str(installed)}
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=work, env=environment, check=True, capture_output=True, text=True
    )
    value, file = done.stdout.splitlines()
    assert round(float(value)) == 18_458
    assert Path(file).is_relative_to(installed)


def test_kernels_compile_where_they_cannot_be_saved():
    from backtest.numerics import compiled

    # Numba has nowhere to keep a function that has no file, just as in a read-only install with no home folder.
    made = {"__name__": __name__}
    exec("def double(x):\n    return 2 * x", made)
    compiled._warn_of_no_cache.cache_clear()
    with pytest.warns(bt.BacktestWarning, match="NUMBA_CACHE_DIR"):
        assert compiled.kernel(made["double"])(1.5) == 3
