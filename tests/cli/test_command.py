"""The command, as a user runs it."""

import json
import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from formulas import black_scholes

from backtest.cli import main

STUDY = """
paths = 400
market = {model = "merton", volatility = 0.2, jump_intensity = 3, jump_mean = -0.1, jump_sd = 0.1, steps_per_year = 12}
pricing = {model = "gbm", volatility = 0.2}
contract = {kind = "call", strike = 100, maturity = 1}
costs = {spread = "20bp", per_trade = 0.01}
strategy = [{kind = "static"}, {kind = "delta", after_jump = true}]
"""


@pytest.fixture
def backtest(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "call.toml").write_text(STUDY)

    def command(*arguments, code=0):
        monkeypatch.setattr(sys, "argv", ["backtest", *arguments])
        with pytest.raises(SystemExit) as ended:
            main()
        out, err = capsys.readouterr()
        assert ended.value.code == code, err
        return err if code else json.loads(out) if "--json" in arguments else out

    return command


def test_run_prints_the_comparison_and_never_reuses_a_folder(backtest, tmp_path):
    assert "Shortfall 99%" in backtest("run", "call.toml")
    summary = backtest("run", "call.toml", "--json", "--no-report", "--paths", "50", "--workers", "1")
    assert summary == json.loads((tmp_path / "reports/call-2/summary.json").read_text())
    assert summary["command"] == "backtest run call.toml --paths 50"
    assert sorted(file.name for file in tmp_path.glob("reports/*/report.*")) == ["report.html", "report.xlsx"]
    written = backtest("report", "reports/call", "--csv", "tables", "--json")["files"]
    assert len(pd.read_csv(next(file for file in written if file.endswith("paths.csv")))) == 400


def test_explain_accounts_for_every_unit_of_cash(backtest, tmp_path):
    worst = backtest("run", "call.toml", "--json", "--no-report", "--out", "out")["strategies"]["delta"]["pnl"]["min"]
    found = backtest("explain", "out", "--path", "worst", "--json", "--out", "path.xlsx")
    events = pd.DataFrame(found["events"])
    trades = events.dropna(subset="units")
    assert (events["amount"].sum(), events["cash"].iloc[-1], found["pnl"]) == pytest.approx((worst,) * 3)
    assert trades["amount"].tolist() == pytest.approx((-trades["units"] * trades["fill"] - trades["fee"]).tolist())
    assert ((trades["fill"] / trades["mid"] - 1) / trades["units"].abs() * trades["units"]).tolist() == pytest.approx(
        [0.001] * len(trades)
    )
    assert sum(month["pnl"] for month in found["months"]) == pytest.approx(worst)
    assert "Day by day" in backtest("explain", "out", "--path", "7", "--strategy", "static", "--daily")
    assert "from 0 to 399" in backtest("explain", "out", "--path", "400", code=2)
    assert (tmp_path / "path.xlsx").exists()


def test_price_values_the_contract(backtest):
    figures = backtest("price", "call.toml", "--json")
    assert (figures["value"], figures["delta"]) == pytest.approx(black_scholes(1, 100, 100, 1, 0.2))
    assert "7.965567" in backtest("price", "call.toml")


def test_init_copies_a_scenario_once(backtest):
    assert "merton-call" in [each["name"] for each in backtest("scenarios", "--json")["scenarios"]]
    backtest("init", "merton-call")
    assert backtest("price", "merton-call.toml", "--json")["lrm_value"] == pytest.approx(10.1536421)
    assert "already exists" in backtest("init", "merton-call", code=2)
    assert 'Did you mean "merton-call"' in backtest("run", "merton-cal", code=2)


def test_calibrate_prints_a_table_that_a_study_can_use(backtest, tmp_path):
    table = backtest("calibrate", "sample:sp500", "--model", "merton", "--end", "2003-12-31", "--report", "fit.html")
    (tmp_path / "fitted.toml").write_text(table + '[contract]\nkind = "put"\nstrike = 1000\nmaturity = 1')
    assert backtest("price", "fitted.toml", "--json")["spot"] == pytest.approx(1111.92, abs=0.01)
    assert "Jumps by year" in (tmp_path / "fit.html").read_text(encoding="utf-8")


def test_inspect_says_what_it_chose_or_which_option_it_needs(backtest, tmp_path):
    (tmp_path / "p.csv").write_text("Date;Close [EUR]\n03/02/2024;1,5\n07/05/2024;2,5\n")
    assert "--date-order" in backtest("inspect", "p.csv", code=2)
    assert backtest("inspect", "p.csv", "--date-order", "dmy", "--json")["last_date"] == "2024-05-07"
    assert "Close [EUR]" in backtest("inspect", "p.csv", "--date-order", "dmy")


def test_what_a_strategy_prints_stays_out_of_the_json(backtest, tmp_path):
    source = "import backtest\nclass Loud(backtest.Strategy):\n    def target(self, now):\n        return print(1) or 0"
    (tmp_path / "loud.py").write_text(source)
    (tmp_path / "call.toml").write_text(STUDY.replace('"static"', '"loud.py:Loud"'))
    assert backtest("run", "call.toml", "--json", "--no-report")["strategies"]["Loud"]["turnover"] == 0


def test_help_imports_no_numerical_library():
    script = (
        "import sys, backtest.cli; print(sorted({'numpy', 'pandas', 'pydantic', 'scipy', 'numba'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout == "[]\n"


def test_ctrl_c_during_the_report_says_how_to_finish_it(backtest, monkeypatch, tmp_path):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("backtest.cli.studies.render", interrupt)
    assert "backtest report out" in backtest("run", "call.toml", "--out", "out", code=130)
    assert (tmp_path / "out/summary.json").exists()


def test_json_holds_the_keys_that_the_manual_promises(backtest):
    backtest("run", "call.toml", "--out", "out", "--no-report")
    manual = (Path(__file__).parents[2] / "docs" / "promises.md").read_text(encoding="utf-8")
    for command, *arguments in (
        ["price", "call.toml"],
        ["inspect", "sample:sp500"],
        ["calibrate", "sample:sp500", "--model", "gbm"],
        ["explain", "out"],
    ):
        promised = set(re.findall(r"`(\w+)", re.search(rf"^\| `{command}` \|(.*)", manual, re.MULTILINE)[1]))
        assert promised <= backtest(command, *arguments, "--json").keys()


def test_a_guessed_encoding_is_said_and_each_warning_only_once(tmp_path, monkeypatch, capsys):
    text = 'title = "Résumé"\n' + STUDY.replace('{kind = "static"}', '{kind = "static", band = 0.1}')
    (tmp_path / "old.toml").write_bytes(text.encode("cp1252"))
    monkeypatch.setattr(sys, "argv", ["backtest", "run", str(tmp_path / "old.toml"), "--no-report"])
    monkeypatch.chdir(tmp_path)
    with pytest.raises(SystemExit):
        main()
    said = capsys.readouterr().err
    assert said.count("guessed to be cp1252") == said.count("`band` has no effect") == 1


def test_risk_prints_and_saves_the_same_figures(backtest):
    fund = 'market = {model = "history", file = "sample:sp500"}\ncontract = {kind = "holding", side = "bought"}'
    Path("fund.toml").write_text(fund)
    figures = backtest("risk", "fund.toml", "--json", "--no-report")
    assert figures["value"] == pytest.approx(2506.85)
    assert json.loads(Path("reports/fund-risk/risk.json").read_text()) == figures
    assert "holds other files" in backtest("risk", "fund.toml", "--out", "reports/fund-risk", code=2)
    assert "has no last date" in backtest("risk", "call.toml", code=2)
    assert [each.name for each in Path("reports").iterdir()] == ["fund-risk"]
