"""Study files and results that a release wrote. Never edit them: a new format adds a folder beside the old."""

import math
import tomllib

import pandas as pd
import pytest
from promises.released import SAVED

import backtest as bt
from backtest.reporting.document import document

#: Another processor changes last digits, and a search or an error bar can magnify them.
CLOSE = {"rel": 1e-4, "abs": 1e-7}
each_saved = pytest.mark.parametrize("folder", SAVED, ids=lambda folder: f"{folder.parent.name}/{folder.name}")


def leaves(node, place=()):
    if isinstance(node, dict | list):
        for key, value in node.items() if isinstance(node, dict) else enumerate(node):
            yield from leaves(value, (*place, key))
    else:
        yield place, node


def may_differ(place):
    loose = ("worst_path", "best_path", "se", "low", "high", "paths_needed", "in_doubt")
    return place[-1] in loose or any(str(key).endswith("_se") for key in place)


def figures(summary):
    """Some count only as being there: wording, the worst path of an exact hedge, which rounding picks, and error bars,
    which runs as small as these no longer get."""
    found = ((place, value) for place, value in leaves(summary) if place[0] not in ("study", "files", "format_version"))
    free = ("findings", "warnings", "assumptions", "words")
    return {
        place: value if isinstance(value, int | float) and not may_differ(place) else 0
        for place, value in found
        if place[0] not in free
    }


def test_every_format_has_a_fixture():
    from backtest.results.storage import FORMAT_VERSION

    assert {folder.parent.name for folder in SAVED} == {f"format-{number + 1}" for number in range(FORMAT_VERSION)}


@each_saved
def test_old_results_open_whole_and_replay(folder, tmp_path):
    result = bt.load_result(folder)
    assert result.paths().equals(
        pd.read_parquet(folder / "paths.parquet").set_axis(result.paths().index)[result.paths().columns]
    )
    assert {f"{name}.parquet" for name in [*result.tables, "paths"]} == {file.name for file in folder.glob("*.parquet")}
    assert len(document(result).sections) > 3
    assert bt.write_csv(result, tmp_path)
    for strategy in result.strategies:
        worst = bt.explain(result, "worst", strategy).days["pnl_to_date"].iloc[-1]
        assert worst == pytest.approx(result.summary["strategies"][strategy]["pnl"]["min"], **CLOSE)


@each_saved
def test_an_old_study_file_gives_the_same_keys_columns_and_figures(folder):
    old, new = bt.load_result(folder), bt.run(folder.with_suffix(".toml"))
    assert bt.load_study(folder / "study.toml") == bt.load_study(tomllib.loads(new.summary["study_file"]))
    was, now = figures(old.summary), figures(new.summary)
    assert {place: now.get(place, math.inf) for place in was} == pytest.approx(was, **CLOSE)
    for before, after in [(old.paths(), new.paths()), *((old.details(name), new.details(name)) for name in old.tables)]:
        assert set(before) <= set(after)
    pd.testing.assert_frame_equal(new.paths()[old.paths().columns], old.paths(), rtol=CLOSE["rel"], atol=CLOSE["abs"])
