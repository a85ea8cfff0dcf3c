"""Today's risk, against plain loops over Black and Scholes's formula."""

import math
from datetime import date
from functools import cache

import numpy as np
import pandas as pd
import pytest
from formulas import black_scholes

import backtest as bt
from backtest.analyses.risk.breaches import christoffersen, kupiec, traffic_light

DAYS = pd.bdate_range("2019-01-01", "2020-06-30")
RANDOM = np.random.default_rng(11)
PRICES = pd.Series(100 * np.exp(np.cumsum(0.008 * RANDOM.standard_t(4, len(DAYS)))), DAYS)
RATES = pd.Series(0.03 + np.cumsum(RANDOM.normal(0, 3e-4, len(DAYS))), DAYS)
IMPLIED = pd.Series(0.22 * np.exp(np.cumsum(RANDOM.normal(0, 0.02, len(DAYS)))), DAYS)
TODAY, SPOT = DAYS[-1], PRICES.iloc[-1]
PLAIN = {"model": "history", "series": PRICES}
FULL = PLAIN | {
    "dividend": 0.02,
    "rate": {"series": RATES, "unit": "decimal"},
    "implied_volatility": {"series": IMPLIED, "unit": "decimal"},
}
DATED = {"windows": False, "start": date(2020, 1, 2)}
GBM = {"model": "gbm", "volatility": 0.2}
#: The sign, the strike, the units that we hold and the expiry.
OPTIONS = [
    (1, round(SPOT), -30, date(2020, 7, 17)),
    (-1, round(0.9 * SPOT), -50, date(2020, 9, 18)),
    (1, round(1.1 * SPOT), 20, date(2021, 9, 17)),
]
FUND = {"kind": "holding", "side": "bought", "quantity": 10}
QUICK = {"lookback": "200d", "library": False}


def contract(sign, strike, units, expiry, **more):
    kind, side = ("call" if sign > 0 else "put"), ("bought" if units > 0 else "sold")
    terms = {"strike": strike, "quantity": abs(units), "start": date(2019, 12, 2), "maturity": expiry}
    return {"kind": kind, "side": side} | terms | more


BOOK = [contract(*each) for each in OPTIONS]


def risk(market=FULL, contracts=BOOK, choice=None, **more):
    return bt.risk({"market": market, "contract": contracts, "risk": QUICK} | more, strategy=choice)


def worth(day=TODAY, options=OPTIONS, part=0, **moved):
    """Return the value of some options, or with `part=1` their delta."""
    market = {"price": PRICES[day], "volatility": IMPLIED[day], "rate": RATES[day], "dividend": 0.02} | moved
    price, *rest = market.values()
    return sum(
        units * black_scholes(sign, price, strike, (expiry - day.date()).days / 365, *rest)[part]
        for sign, strike, units, expiry in options
    )


unmoved = cache(worth)


def pnl_under(end, days, day=TODAY, shares=0.0, relative=True):
    """Return the P&L on a day under the move that ends at a position in the series."""
    price = PRICES[day] * PRICES.iloc[end] / PRICES.iloc[end - days]
    before, after = IMPLIED.iloc[end - days], IMPLIED.iloc[end]
    volatility = IMPLIED[day] * after / before if relative else IMPLIED[day] + after - before
    rate = RATES[day] + RATES.iloc[end] - RATES.iloc[end - days]
    return worth(day, price=price, volatility=volatility, rate=rate) - unmoved(day) + shares * (price - PRICES[day])


@pytest.mark.parametrize(("market", "moves"), [(FULL, "relative"), (FULL | DATED, "relative"), (FULL, "absolute")])
def test_var_and_shortfall_agree_with_a_plain_loop_over_prices_volatilities_and_rates(market, moves):
    figures = risk(market, risk=QUICK | {"volatility_moves": moves, "horizon": "10d"})
    assert figures["value"] == pytest.approx(worth())
    for days in (1, 10):
        pnl = [pnl_under(end, days, relative=moves == "relative") for end in range(len(DAYS) - 200, len(DAYS))]
        losses, own = -np.sort(pnl), figures["horizons"][f"{days}d"]
        expected = [losses[10], losses[:10].mean(), losses[2], losses[:2].mean()]
        assert [own[key] for key in ("var_95", "es_95", "var_99", "es_99")] == pytest.approx(expected)
        assert own["worst"][0]["date"] == f"{DAYS[-200:][np.argmin(pnl)]:%Y-%m-%d}"
    assert figures["var_99"] == figures["horizons"]["10d"]["var_99"]
    assert not figures["vega_left_out"]


def test_greeks_are_ours_and_add_up_by_expiry():
    figures, volatility, rate = risk(contracts=[*BOOK, FUND]), IMPLIED[TODAY], RATES[TODAY]
    buckets = figures["by_expiry"]
    assert list(buckets) == ["1w to 1m", "1m to 3m", "1y to 2y", "no expiry"]
    for option, own in zip(OPTIONS, buckets.values(), strict=False):

        def slope(key, level, part=0, option=option):
            up, down = (worth(options=[option], part=part, **{key: level + step}) for step in (1e-5, -1e-5))
            return (up - down) / 2e-5

        expected = [slope("price", SPOT), slope("price", SPOT, 1), slope("volatility", volatility), slope("rate", rate)]
        assert [own[key] for key in ("delta", "gamma", "vega", "rho")] == pytest.approx(expected, rel=1e-5)
        carry = rate * own["value"] - (rate - 0.02) * SPOT * own["delta"]
        assert own["theta"] == pytest.approx(carry - (volatility * SPOT) ** 2 * own["gamma"] / 2)
    assert figures["greeks"]["delta"] == pytest.approx(worth(part=1) + 10)
    assert sum(each["value"] for each in buckets.values()) == pytest.approx(figures["value"])


def test_the_grid_moves_price_and_volatility_together():
    grid = risk(risk=QUICK | {"price_shocks": ["-10%", 0], "volatility_shocks": [0, "5%"]})["grid"]
    shocked = [[worth(price=SPOT * k, volatility=IMPLIED[TODAY] + v) - worth() for k in (0.9, 1)] for v in (0, 0.05)]
    assert np.array(grid["pnl"]) == pytest.approx(np.array(shocked), abs=1e-9)


def test_a_stress_that_unfolds_is_taken_at_its_worst_moment():
    course = [
        {"after": "0d", "lasting": "5d", "implied_volatility": {"times": 3}},
        {"after": "5d", "jump": -0.2, "implied_volatility": {"times": 2}, "rate": {"shift": -0.01}},
        {"after": "9d", "jump": 0.4},
    ]
    stress = {"name": "down and up", "jump": -0.1, "spread": {"times": 2}, "then": course}
    figures = risk(contracts=BOOK[1], stress=stress)
    after = worth(options=OPTIONS[1:2], price=0.72 * SPOT, volatility=2 * IMPLIED[TODAY], rate=RATES[TODAY] - 0.01)
    assert figures["stress"]["down and up"]["pnl"] == pytest.approx(after - worth(options=OPTIONS[1:2]))
    assert figures["stress"]["down and up"]["day"] == 5
    assert any("without its `spread`" in each for each in figures["warnings"])


def test_a_stretch_of_history_is_taken_at_its_lowest_point():
    stretch = {"file": "sample:sp500", "start": date(2008, 9, 12), "end": date(2008, 12, 31)}
    found = risk(PLAIN, FUND, stress={"name": "2008", "history": stretch})["stress"]["2008"]
    assert found["pnl"] == pytest.approx(10 * SPOT * (752.44 / 1251.70 - 1), rel=1e-5)


def test_the_library_gives_the_stresses_that_suit_the_market():
    found = risk(PLAIN, FUND, risk={})["stress"]
    assert "oil-2020" not in found
    assert found["crash-1987"]["pnl"] == pytest.approx(-0.205 * 10 * SPOT)


@pytest.mark.parametrize("market", [FULL, FULL | DATED])
@pytest.mark.parametrize(
    ("dealer", "named", "is_secured"),
    [
        ({"default": "hazard", "intensity": 1e-9}, "all", False),
        ({"default": "hazard", "intensity": 1e-9, "collateral_threshold": 0}, "dealer", True),
        ({"default": "crash", "threshold": 0.25}, [], False),
        ({"default": "barrier", "barrier": 0.71 * min(SPOT, PRICES["2020":].min() / 0.72)}, [], False),
    ],
)
def test_a_stress_counts_what_a_failed_counterparty_leaves_unpaid(market, dealer, named, is_secured):
    put = (-1, round(SPOT), 10, date(2020, 12, 18))
    figures = risk(
        market,
        contract(*put, counterparty="dealer"),
        counterparty={"dealer": dealer | {"recovery": 0.4}},
        stress=[{"name": "crash", "jump": -0.5, "default": named}, {"name": "dip", "jump": -0.01}],
    )
    before, after = worth(options=[put]), worth(options=[put], price=SPOT / 2)
    unpaid = 0.6 * (after - before if is_secured else after)
    assert figures["stress"]["crash"]["default_loss"] == pytest.approx(unpaid)
    assert figures["stress"]["crash"]["pnl"] == pytest.approx(after - before - unpaid)
    assert figures["stress"]["dip"]["defaults"] == []


def test_hedges_are_as_the_run_left_them():
    figures = risk(FULL | DATED, choice="delta", strategy=[{"kind": "delta"}, {"kind": "static"}])
    shares = -worth(DAYS[-2], part=1)
    assert figures["hedges_value"] == pytest.approx(shares * SPOT)
    assert figures["greeks"]["delta"] == pytest.approx(worth(part=1) + shares)
    assert figures["horizons"]["1d"]["pnl"][-1] == pytest.approx(pnl_under(len(DAYS) - 1, 1, shares=shares))
    assert figures["book"]["value"] == pytest.approx(worth())
    assert figures["strategies"]["static"]["es_99"] == 0


def test_a_reinvested_holding_has_grown_by_its_dividends():
    figures = risk(PLAIN | DATED | {"dividend": 0.05}, FUND | {"reinvest": True})
    years = (DAYS[-2].date() - DATED["start"]).days / 365  # the last day's dividend is still cash
    assert figures["greeks"]["delta"] == pytest.approx(10 * math.exp(0.05 * years))


def test_what_a_default_has_closed_out_is_no_longer_held():
    dealer = {"default": "date", "date": date(2020, 3, 2), "recovery": 0.4}
    figures = risk(FULL | DATED, [*BOOK[:2], BOOK[2] | {"counterparty": "dealer"}], counterparty={"dealer": dealer})
    assert figures["value"] == pytest.approx(worth(options=OPTIONS[:2]))
    assert figures["defaulted"] == {"dealer": "2020-03-02"}


def test_positions_that_expire_or_are_written_on_the_last_date():
    book = [BOOK[0], BOOK[1] | {"start": TODAY.date()}, BOOK[2] | {"maturity": TODAY.date()}]
    assert risk(FULL, book)["value"] == pytest.approx(worth(options=OPTIONS[:2]))
    dated = risk(FULL | DATED, book)
    assert dated["value"] == pytest.approx(worth(options=OPTIONS[:1]))
    assert any("written on the last date are left out" in each for each in dated["warnings"])
    assert not any("last date" in each for each in risk(FULL | DATED)["warnings"])


@pytest.mark.parametrize("market", [PLAIN, FULL])
def test_a_volatility_that_is_held_fixed_is_the_first_warning(market):
    figures = risk(market, pricing=GBM)
    assert figures["vega_left_out"]
    assert figures["warnings"][0].startswith("VOLATILITY IS HELD FIXED")
    assert not risk(market, FUND)["vega_left_out"]


def test_later_periods_that_volatility_does_not_reach_are_warned_of():
    collar = {"kind": "collar", "floor": -0.1, "cap": 0.1, "maturity": "6m"}
    for reset, is_warned in (("3m", True), ("never", False)):
        assert any("resets" in each for each in risk(FULL, collar | {"reset": reset})["warnings"]) == is_warned


def test_prices_that_pass_through_zero_move_in_money():
    prices = PRICES - PRICES.iloc[-100:].mean()
    forward = {"kind": "forward", "side": "bought", "strike": 1, "quantity": 3, "delivery": "1y"}
    pnl = risk(PLAIN | {"series": prices}, forward)["horizons"]["1d"]["pnl"]
    assert pnl == pytest.approx(3 * prices.diff().iloc[-200:].to_numpy())
    assert prices.iloc[-1] < 0
    value = bt.price({"market": PLAIN | {"series": prices}, "contract": forward})["value"]
    assert value == pytest.approx(3 * (prices.iloc[-1] - 1))


def test_a_short_history_gives_no_99_percent_figures():
    figures = risk(PLAIN | {"series": PRICES.iloc[-60:]}, FUND)
    assert figures["var_99"] is None
    assert figures["var_95"] == pytest.approx(-10 * SPOT * np.sort(PRICES.iloc[-60:].pct_change().dropna())[2])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"market": GBM}, 'market.model = "gbm" has no last date'),
        ({"market": PLAIN | {"series": PRICES.iloc[::5]}}, "needs daily prices"),
        ({"market": PLAIN | {"series": PRICES.iloc[-25:]}}, "hold 15 10-day moves"),
        ({"risk": {"horizon": 10}}, 'write "10d"'),
        ({"risk": {"lookback": "5d"}}, "risk.lookback gives 5 moves"),
        ({"choice": "delta"}, "is not one of the study's"),
        ({"choice": "delta", "strategy": {"kind": "delta"}, "horizon": "1m"}, "only in a dated run"),
        ({"as_of": date(2020, 1, 2)}, "set market.end"),
        ({"stress": {"name": "x", "default": "bank"}}, r"needs a \[counterparty\]"),
    ],
)
def test_refusals(changes, message):
    with pytest.raises(bt.InputError, match=message):
        risk(**{"market": PLAIN, "contracts": FUND} | changes)


# The check against what followed


def checked(market=FULL | DATED, strategy="delta", **request):
    study = {"market": market, "contract": BOOK, "strategy": {"kind": strategy}, "risk": {"lookback": "100d"} | request}
    return bt.run(study)


@pytest.fixture(scope="module")
def daily_check():
    return checked()


def test_the_checked_var_and_both_pnls_agree_with_a_plain_loop(daily_check):
    table = daily_check.details("var_check", "delta").set_index("start")
    for day in table.index[::40]:
        now, shares = DAYS.get_loc(day), -worth(day, part=1)
        pnl = np.sort([pnl_under(end, 1, day, shares) for end in range(now - 99, now + 1)])
        assert [table.var_95[day], table.var_99[day]] == pytest.approx([-pnl[5], -pnl[1]])
        assert table.frozen_pnl[day] == pytest.approx(pnl_under(now + 1, 1, day, shares))
    assert table.actual_pnl.to_numpy() == pytest.approx(daily_check.details("daily", "delta").pnl.to_numpy()[1:])
    found = daily_check.summary["var_check"]["strategies"]["delta"]
    for kind in ("frozen", "actual"):
        dates = table.date[table[f"{kind}_pnl"] < -table.var_95].dt.strftime("%Y-%m-%d").tolist()
        assert (found[kind]["var_95"]["dates"], found[kind]["var_95"]["breaches"]) == (dates, len(dates))
    assert any("99% VaR was breached" in each for each in daily_check.summary["findings"])


def test_changing_the_future_changes_no_earlier_var(daily_check):
    other = checked(FULL | DATED | {"series": PRICES.where(DAYS <= "2020-04-01", PRICES * 0.7)})
    before, after = (each.details("var_check").set_index("start").var_99 for each in (daily_check, other))
    assert before[:"2020-04-01"].equals(after[:"2020-04-01"])
    assert before["2020-04-02"] != after["2020-04-02"]


def test_the_checked_var_is_the_one_that_risk_gives_on_that_date():
    table = checked(strategy="none", horizon="5d").details("var_check").set_index("start")
    assert (table.index[1:] == table.date[:-1]).all()
    then = risk(FULL | {"end": table.index[7].date()}, risk={"horizon": "5d", "lookback": "100d", "library": False})
    assert table.es_95.iloc[7] == pytest.approx(then["es_95"])


def test_a_perfect_hedge_has_no_var_to_check():
    found = checked(strategy="static").summary["var_check"]["strategies"]["static"]
    assert (found["periods"], found["frozen"]["var_99"]) == (0, None)


def test_a_run_with_too_short_a_past_says_that_it_is_not_checked():
    summary = checked(lookback="500d").summary
    assert "var_check" not in summary
    assert any("The VaR is not checked" in each for each in summary["warnings"])


@pytest.mark.parametrize(
    ("chance", "days", "fewest", "most"),
    [(0.01, 510, 2, 10), (0.01, 1000, 5, 16), (0.05, 255, 7, 20), (0.05, 510, 17, 35), (0.05, 1000, 38, 64)],
)
def test_kupiec_accepts_the_published_regions(chance, days, fewest, most):
    """Kupiec's (1995) regions at the 5% level, as they are commonly reprinted."""
    accepted = [count for count in range(days + 1) if kupiec(count, days, chance).p_value > 0.05]
    assert accepted == list(range(fewest, most + 1))


def test_the_test_of_clustering_is_the_g_test_of_independence():
    from scipy.stats import chi2_contingency

    breached = np.isin(np.arange(100), [10, 11, 12, 40, 70, 71])
    expected = chi2_contingency([[90, 3], [3, 3]], correction=False, lambda_="log-likelihood")
    assert christoffersen(breached) == pytest.approx((expected[0], expected[1]))


def test_the_basel_zones_count_the_last_250_days():
    zones = [traffic_light(np.arange(300) < 50 + count) for count in (4, 5, 9, 10)]
    assert zones == ["green", "yellow", "yellow", "red"]
    assert traffic_light(np.zeros(249, dtype=bool)) is None
