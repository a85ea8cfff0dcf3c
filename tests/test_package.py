"""The wheel, and a clone."""

import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
FOLDERS = {"backtest": "backtest", "strategies": "backtest/strategies", "scenarios": "backtest/scenarios"}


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


def test_python_started_in_a_clone_finds_the_scenarios_and_strategies_there(tmp_path):
    """Whether the package is installed, and from where, makes no difference."""
    for folder in FOLDERS:
        shutil.copytree(ROOT / folder, tmp_path / folder, ignore=shutil.ignore_patterns("*.nb?"))
    script = (
        "import backtest.scenarios, backtest.strategies.delta as delta; from backtest.study.files import scenario_files\n"
        "print(delta.__file__, scenario_files()['merton-call'], sep='\\n')"
    )
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True, capture_output=True, text=True)
    assert done.stdout.splitlines() == [
        str(tmp_path / "strategies/delta.py"),
        str(tmp_path / "scenarios/merton-call.toml"),
    ]
