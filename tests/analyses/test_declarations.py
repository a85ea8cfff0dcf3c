"""Stresses as a user declares and reads them: refusals, the library, and saved results."""

import pandas as pd
import pytest
from studies import CALL, DELTA, GBM, MERTON, NONE, run, study

import backtest as bt
from backtest.study.requests.stress import list_stresses

BARRIER = CALL | {"default": {"barrier": 70}}
HISTORY = {"model": "history", "file": "sample:sp500", "spot": 100}


@pytest.mark.parametrize(
    ("shock", "more", "message"),
    [
        ({}, {}, "nothing is shocked"),
        ({"jump": -30}, {}, r"stress\[1\].jump = -30 means -3,000%"),
        ({"jump": -1}, {}, "takes the price to zero"),
        ({"jump": -0.1, "at": 1}, {}, "not before the last payment"),
        ({"jump": -0.1, "until": 0.9}, {}, "no change to end"),
        ({"volatility": 40}, {}, "means 4,000% a year"),
        ({"volatility": "x2"}, {}, "times = 2"),
        ({"volatility": {"shift": 0.1}}, {}, "not a `shift`"),
        ({"volatility": 0.3, "at": 0.5, "until": 0.25}, {}, "must be after the shock"),
        ({"jump_intensity": 2}, {}, r'stress\[1\].jump_intensity cannot be changed, as the market "gbm"'),
        ({"market": {"spot": 2}}, {}, "give a `jump`"),
        ({"catastrophe": 5}, {}, "needs a market with insured losses"),
        ({"default": "bank"}, {}, r"needs a \[counterparty\] table"),
        ({"then": [{"after": "1m", "correlation": 0.5}]}, {}, r"then\[1\].correlation"),
        ({"library": "crash-1978"}, {}, 'Did you mean "crash-1987"'),
        ({"history": {"file": "absent.csv"}}, {}, "absent.csv.*history: there is no such file"),
        (
            {"volatility": 0.5},
            {"market": HISTORY, "steps": None, "pricing": {"model": "gbm", "volatility": 0.2}},
            "only be multiplied",
        ),
    ],
)
def test_what_cannot_apply_is_refused_as_the_study_is_read(shock, more, message):
    with pytest.raises(bt.InputError, match=message):
        bt.load_study(study(stress={"name": "s"} | shock, **more))


def test_times_between_steps_and_past_the_horizon_are_said():
    late = {"name": "late", "jump": -0.1, "at": 0.99, "then": [{"after": "1m", "jump": -0.5}]}
    summary = run(paths=200, stress=[late, {"name": "on a step", "jump": -0.1, "at": "11m"}]).summary
    assert summary["stress"]["late"]["strategies"] == summary["stress"]["on a step"]["strategies"]
    assert any("moved back to the step at 0.9167" in each for each in summary["warnings"])
    assert any("is left out" in each for each in summary["warnings"])


def test_library_leaves_out_what_cannot_apply_and_says_so():
    summary = run(paths=100, stress="all").summary
    names = {each["name"] for each in list_stresses()}
    assert set(summary["stress"]) == names - {"hurricane-1926", "hurricanes-2005"}
    assert len(summary["stress"]) >= 8
    assert all(each["facts"] and each["source"] for each in list_stresses())
    said = " ".join(summary["warnings"])
    assert "“hurricanes-2005” did not run" in said
    assert "“dealer-fails” ran with a part left out: default needs" in said


def test_a_users_keys_win_over_the_librarys():
    mine = {"library": "crash-1987", "name": "mine", "at": 0.25, "jump": -0.1, "until": 0.75}
    shock, *_ = run(paths=20, stress=mine).summary["stress"]["mine"]["shocks"]
    assert shock.startswith("At 0.25 years: the price gaps down 10%; for 6 months, volatility ×2.7")


def test_saved_stress_explains_its_worst_path_and_its_change_is_paired(tmp_path):
    stresses = ["crisis-2008", {"name": "wild", "volatility": "350%", "lasting": "1m"}]
    result = bt.run(study(MERTON, CALL, [NONE, DELTA], paths=300, stress=stresses), out=tmp_path / "out")
    for name, stress in result.summary["stress"].items():
        stressed, base = stress["strategies"]["delta"], result.summary["strategies"]["delta"]
        assert bt.explain(tmp_path / "out", stress=name).days["pnl"].sum() == pytest.approx(stressed["pnl"]["min"])
        assert stressed["change"]["mean"]["difference"] == pytest.approx(stressed["pnl"]["mean"] - base["pnl"]["mean"])
    with pytest.raises(bt.InputError, match='Did you mean "crisis-2008"'):
        bt.explain(result, stress="crisis-2009")


def test_explain_notices_that_a_spliced_file_has_changed(tmp_path):
    file, days = tmp_path / "prices.csv", pd.bdate_range("2020-01-13", periods=40, name="Date")
    pd.Series(range(100, 140), days, name="Close").to_csv(file)
    result = run(GBM, paths=5, stress={"name": "s", "history": {"file": str(file)}})
    pd.Series(range(200, 240), days, name="Close").to_csv(file)
    with pytest.raises(bt.InputError, match="has changed"):
        bt.explain(result, stress="s")


def test_report_shows_every_kind_of_rerun(tmp_path):
    result = run(
        strategy=[NONE, DELTA],
        paths=100,
        steps=4,
        costs={"spread": 0.01},
        stress={"name": "<b>$gap$", "jump": -0.2},
        reverse_stress={"limit": 0.9, "measure": "loss_probability", "shocks": ["gap down"]},
        sweep={"strategy.delta.every": [1, 2, "never"]},
        tune={"strategy": "delta", "parameter": "every", "values": [1, "never"]},
        solve={"key": "contract.premium", "strategy": "delta"},
    )
    bt.write_report(result, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    for heading in ("Stresses", "Reverse stress", "Cost against risk", "Tuning", "Solved terms", "Derman and Kamal"):
        assert heading in page
    assert "<b>$gap$" not in page


@pytest.mark.parametrize(
    ("name", "file", "start", "end"),
    [
        ("crash-1987", "us_market/sp500_yfinance_history_tz_1927_2024.csv", "1987-10-16", "1987-10-19"),
        ("closure-2001", "us_market/sp500_yfinance_history_tz_1927_2024.csv", "2001-09-10", "2001-09-21"),
        ("crisis-2008", "us_market/sp500_yfinance_history_tz_1927_2024.csv", "2008-09-12", "2008-11-20"),
        ("dealer-fails", "us_market/sp500_yfinance_history_tz_1927_2024.csv", "2008-09-12", "2008-10-10"),
        ("pandemic-2020", "us_market/sp500_yfinance_history_tz_1927_2024.csv", "2020-02-19", "2020-06-08"),
        ("rates-2022", "us_market/sp500_yfinance_history_tz_1927_2024.csv", "2021-12-31", "2022-12-30"),
        ("oil-2020", "energy/wti_spot_daily_1986_2026.csv", "2020-03-06", "2020-04-21"),
        ("gas-2021", "energy/henry_hub_daily_1997_2026.csv", "2021-02-10", "2021-02-22"),
    ],
)
def test_librarys_gaps_compound_to_the_real_move(vendor_data, name, file, start, end):
    prices = bt.read_prices(vendor_data / file).prices[start:end]
    (stress,) = bt.load_study(study(stress=name)).stress
    growth = pd.Series([1 + (shock.jump or 0) for shock in (stress, *stress.then)]).prod()
    assert growth == pytest.approx(prices.iloc[-1] / prices.iloc[0], rel=0.01)
