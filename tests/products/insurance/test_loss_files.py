import math

import numpy as np
import pytest
from scipy import stats
from studies import NONE, run, within_errors

import backtest as bt
from backtest.products.insurance.models.catastrophe import Catastrophe

POLICY = {"kind": "insurance", "maturity": 1, "premium": 100}
EVENTS = "Date,Loss,Industry\n2001-02-10,130,100\n2001-08-20,60,500\n2003-12-31,400,100\n2004-01-01,10,500\n"


@pytest.fixture
def events(tmp_path):
    (tmp_path / "events.csv").write_text(EVENTS)
    return {"model": "catastrophe", "file": tmp_path / "events.csv", "column": "Loss", "use": "replay"}


def test_replayed_bond_pays_coupons_on_what_is_left_of_its_principal(events):
    bond = {"kind": "cat-bond", "attachment": 100, "exhaustion": 200, "spread": 0.08}
    result = run(events, POLICY, [bond, bond | {"name": "each", "basis": "occurrence"}])
    assert result.column("year").tolist() == [2001, 2002, 2003, 2004]
    coupons = 0.02 * np.array([70 + 70 + 10 + 10, 400, 300, 400])
    assert result.column("pnl", "cat-bond") == pytest.approx(100 - np.array([190 - 90, 0, 400 - 100, 10]) - coupons)
    assert result.column("pnl", "each")[0] == pytest.approx(100 - 190 + 30 - 0.02 * 4 * 70)


def test_an_index_column_is_scaled_to_the_mean_loss(events):
    bond = {"kind": "cat-bond", "attachment": 100, "exhaustion": 400, "spread": 0.08, "trigger": "index"}
    result = run(events | {"index_column": "Industry"}, POLICY, bond)
    assert result.column("payout:hedge 1", "cat-bond") == pytest.approx([200, 0, 0, 150])


def test_a_longer_contract_replays_overlapping_years(events):
    assert run(events, POLICY | {"maturity": 2}, NONE).column("gross_loss") == pytest.approx([190, 400, 410])


def test_resampled_events_keep_the_files_yearly_mean(events):
    assert within_errors(run(events | {"use": "resample"}, POLICY, NONE).column("gross_loss"), 150)


@pytest.mark.parametrize(
    ("severity", "law", "truth"),
    [
        ("lognormal", stats.lognorm(1.1, loc=5, scale=math.e), {"Mean of the log": 1, "Deviation of the log": 1.1}),
        ("pareto", stats.pareto(2.5, scale=5), {"Tail index": 2.5}),
        ("generalised-pareto", stats.genpareto(0.3, loc=5, scale=4), {"Shape": 0.3, "Scale": 4}),
    ],
)
def test_fit_recovers_the_law_that_made_the_file(tmp_path, severity, law, truth):
    random = np.random.default_rng(3)
    rows = zip(np.sort(random.integers(1950, 2000, 1_000)), law.rvs(1_000, random_state=random), strict=True)
    (tmp_path / "made.csv").write_text("Year,Loss\n" + "".join(f"{year},{loss:.6f}\n" for year, loss in rows))
    estimates = Catastrophe(file=tmp_path / "made.csv", severity=severity, threshold=5).losses().estimates
    for name, level in (truth | {"Events a year": 20}).items():
        value, error = estimates[name]
        assert abs(value - level) < 3 * error < 0.5 * level


def test_a_file_without_dates_needs_a_frequency(tmp_path):
    (tmp_path / "bare.csv").write_text("Loss\n1\n2\n7\n")
    with pytest.raises(bt.InputError, match=r"market\.jump_intensity is missing"):
        run({"model": "catastrophe", "file": tmp_path / "bare.csv", "use": "resample"}, POLICY, NONE)


def test_danish_fires_have_their_well_known_tail(vendor_data):
    """109 fires of 11 years cost over 10 million kroner. The textbook fit has shape 0.497 and scale 6.98."""
    model = Catastrophe(
        file=vendor_data / "losses/danish_fire.csv", severity="generalised-pareto", threshold=10
    ).losses()
    assert model.intensity == pytest.approx(109 / 11)
    assert (model.severity.excess.shape, model.severity.excess.scale) == pytest.approx((0.497, 6.98), rel=3e-3)


def test_replayed_events_keep_their_dates(events):
    listed = run(events, POLICY, NONE, steps=None).details("worst_events", "none")
    assert [str(day.date()) for day in listed.query("event == 'jump'")["date"]] == ["2003-12-31"]


def test_a_replayed_year_is_explained_by_its_name(events):
    result = run(events, POLICY, NONE, steps=None)
    assert bt.explain(result, "2003").path == 2
    with pytest.raises(bt.InputError, match="year from 2001 to 2004"):
        bt.explain(result, "1999")
