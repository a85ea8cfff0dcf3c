"""Reading studies: units, encodings, refusals and round trips."""

import datetime
import tomllib
from contextlib import suppress
from typing import Annotated

import pytest
import tomli_w
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import TypeAdapter
from studies import BUFFER, CALL, DELTA, GBM, KOU, MERTON, STATIC, study

import backtest as bt
from backtest.runner.plan import rehearse
from backtest.runner.prepare import plan_run
from backtest.spec import Spec

TEXT = """title = "Café"
[market]
model = "gbm"
volatility = "20%"
[contract]
kind = "call"
strike = 100
maturity = "6m"
"""


@pytest.mark.parametrize(
    ("written", "meant"), [(0.0006, 0.0006), ("0.06%", 0.0006), ("6bp", 0.0006), (" 6 BP", 0.0006)]
)
def test_numbers_may_carry_units(written, meant):
    assert bt.Costs(spread=written).spread == pytest.approx(meant)


@pytest.mark.parametrize("written", [0.5, "0.5y", "6m", "26w", "126d"])
def test_terms_may_carry_units(written):
    assert bt.Call(strike=1, maturity=written).maturity == 0.5


def test_a_large_share_written_with_its_sign_is_meant():
    market = bt.GBM(volatility="350%")
    assert (
        market.volatility
        == market.replace(spot=5).volatility
        == bt.GBM(**{"volatility": market.to_table()["volatility"]}).volatility
        == 3.5
    )


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("end", ["\n", "\r\n"])
def test_a_study_file_may_be_saved_as_windows_does(tmp_path, encoding, end):
    (tmp_path / "s.toml").write_bytes(TEXT.replace("\n", end).encode(encoding))
    assert bt.load_study(tmp_path / "s.toml") == bt.load_study(tomllib.loads(TEXT))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"20%"', "20%", "line 4.*\n.*need quotes"),
        ('"20%"', "0,2", "decimals with a point"),
        ('"gbm"', "“gbm”", "not curly"),
        ('"20%"', "20", r's\.toml: market\.volatility = 20 means 2,000% a year\. For 20%, write 0\.2 or "20%"'),
        ("strike", "strke", r'contract\.strke is not a known key\. Did you mean "strike"'),
        ("[contract]", "[contracts]", 'Did you mean "contract"'),
        ('"gbm"', '"mertom"', 'market.model = "mertom" is not known. Did you mean "merton"'),
        ('"gbm"', '"merton"', r"market\.jump_intensity is missing\. Expected jumps a year"),
        ('"6m"', '"6 months"', "is not a length of time"),
        ('"6m"', "252", "limit of 100 years"),
        ('"6m"', "0", "greater than 0"),
        ("100", "nan", "not a finite number"),
        ("100", "true", "not a finite number"),
        ("100", "[" * 30 + "]" * 30, "nests more than 20"),
    ],
)
def test_a_bad_file_is_refused_with_the_place_and_the_remedy(tmp_path, old, new, message):
    (tmp_path / "s.toml").write_text(TEXT.replace(old, new), encoding="utf-8")
    with pytest.raises(bt.InputError, match=message):
        bt.load_study(tmp_path / "s.toml")


DEALER = {"default": "hazard", "intensity": 0.1, "recovery": 0.4}


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (study(strategy=[DELTA, DELTA]), r'strategy\[2\]\.name = "delta" is used twice'),
        (study(strategy=[DELTA | {"every": 0}]), r'strategy\[1\]\.every = 0 .* or "never"|It may also be "never"'),
        (study(strategy=[]), "strategy is missing"),
        (study(strategy=STATIC | {"counterparty": "deeler"}, counterparty={"dealer": DEALER}), 'Did you mean "dealer"'),
        (study(counterparty={"d": DEALER | {"intesity": 1}}), r'counterparty\.d\.intesity .* "intensity"'),
        (study(counterparty={"d": DEALER | {"recovery": 40}}), r"counterparty\.d\.recovery = 40"),
        (study(contract={"kind": "lookback", "maturity": 1}, strategy=STATIC), "Nothing that can be bought replicates"),
        (study(KOU | {"up_rate": 1.5}, strategy={"kind": "lrm"}), '"lrm" cannot run.*more than 2'),
        (study(MERTON | {"jump_count": "exactly-one"}), "only prices"),
        (study(paths=10**12), "paths = 1000000000000"),
        (study(steps=1e9), "limit is 1,000,000"),
        (study(MERTON | {"jump_intensity": 1e7}), "jump_intensity"),
        (study(contract=BUFFER | {"reset": 1e-5}), "limit is 1,200"),
    ],
)
def test_a_study_that_cannot_work_is_refused_before_it_runs(table, message):
    with pytest.raises(bt.InputError, match=message):
        bt.run(table)


RICH = study(
    MERTON | {"drift": "6%"},
    [CALL | {"default": {"barrier": 70, "intensity": 0.1}}, BUFFER | {"side": "bought", "counterparty": "a"}],
    [DELTA | {"belief": KOU, "every": 2}, STATIC | {"counterparty": ["a", "b"], "on_default": "replace"}],
    pricing={"model": "gbm", "volatility": 0.25},
    costs={"spread": "5bp", "borrowing_rate": 0.05},
    counterparty={
        "a": {"default": "hazard", "credit_spread": [["6m", "1%"], ["1y", "2%"]], "recovery": 0.4},
        "b": {"default": [{"kind": "crash", "threshold": 0.2}, {"kind": "date", "at": 0.5}], "recovery": 0},
    },
    provider=DEALER,
)


@pytest.mark.parametrize("table", [RICH, *(each["name"] for each in bt.list_scenarios())])
def test_a_resolved_study_reads_back_as_itself(table):
    loaded = bt.load_study(table)
    resolved, whole = loaded.to_json()
    assert whole
    assert bt.load_study(tomllib.loads(tomli_w.dumps(resolved))).to_json()[0] == resolved


def test_objects_and_tables_make_the_same_study():
    from backtest.strategies import Delta

    objects = bt.Study(
        market=bt.GBM(spot=100, rate="3%", volatility="20%"),
        contract=bt.Call(strike=100, maturity="1y"),
        strategy=Delta(),
    )
    assert objects == bt.load_study({"market": GBM, "contract": CALL, "strategy": DELTA})


def places(table, above=()):
    for key, value in table.items() if isinstance(table, dict) else enumerate(table) if isinstance(table, list) else ():
        yield (*above, key)
        yield from places(value, (*above, key))


def with_value(table, place, value):
    if not place:
        return value
    changed = table.copy()
    changed[place[0]] = with_value(table[place[0]], place[1:], value)
    return changed


WHOLE = bt.load_study(RICH | {"contract": RICH["contract"][1:]}).to_json()[0]
ODD = [
    0,
    -1,
    1e-300,
    1e300,
    10**30,
    float("nan"),
    float("inf"),
    True,
    "",
    "x",
    "5%",
    "\x00",
    "a.py:B",
    [],
    [[]],
    [1, 2],
    {},
    {"a": 1},
]


@settings(max_examples=400, deadline=None, derandomize=True, database=None)
@given(st.sampled_from(list(places(WHOLE))), st.sampled_from([*ODD, datetime.date(2020, 1, 1)]))
def test_any_value_in_any_place_is_used_or_refused_by_name(place, value):
    try:
        block = rehearse(plan_run(bt.load_study(with_value(WHOLE, place, value))))
    except bt.InputError as error:
        assert len(str(error)) > 10
    else:
        assert block.premium[0] == block.premium[0]


def declared_bounds(table=Spec):
    for key, field in table.model_fields.items():
        for rule in field.metadata:
            for word, beyond in {"gt": 0, "ge": -1e-3, "lt": 0, "le": 1e-3}.items():
                if type(rule).__name__.lower() == word:
                    yield f"{table.__name__}.{key}", field, getattr(rule, word) + beyond
    for inner in table.__subclasses__():
        yield from declared_bounds(inner)


def test_every_declared_bound_holds_whatever_the_type_of_its_key():
    for each in bt.list_scenarios():
        bt.load_study(each["name"])
    bounds, passed = list(declared_bounds()), []
    for name, field, value in bounds:
        with suppress(ValueError):
            TypeAdapter(Annotated[field.annotation, *field.metadata]).validate_python(value)
            passed.append(name)
    assert len(bounds) > 100
    assert passed == []
