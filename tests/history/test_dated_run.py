"""One continuous run over a real calendar, against plain loops."""

import math
from datetime import date
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from formulas import black_scholes

import backtest as bt
from backtest.runner.daily import EXPLAINED, daily_table
from backtest.runner.plan import one_path
from backtest.runner.prepare import plan_run

DAYS = pd.bdate_range("2019-06-03", "2020-12-31").drop([pd.Timestamp("2020-04-10"), pd.Timestamp("2020-03-20")])
RANDOM = np.random.default_rng(7)
PRICES = pd.Series(100 * np.exp(np.cumsum(RANDOM.normal(0, 0.015, len(DAYS)))), DAYS)
RATES = pd.Series(0.03 + np.cumsum(RANDOM.normal(0, 3e-4, len(DAYS))), DAYS)
IMPLIED = pd.Series(0.22 * np.exp(np.cumsum(RANDOM.normal(0, 0.02, len(DAYS)))), DAYS)
MARKET = {"model": "history", "series": PRICES, "start": date(2020, 1, 17), "windows": False}
FULL = MARKET | {
    "dividend": 0.02,
    "rate": {"series": RATES, "unit": "decimal"},
    "implied_volatility": {"series": IMPLIED, "unit": "decimal"},
}
GBM = {"model": "gbm", "volatility": 0.2}
MONTHLY = {"maturity": "1m", "expires_on": "third-friday", "repeat": "at-expiry"}
STRADDLE = [{"kind": kind, "moneyness": 1, "quantity": 10} | MONTHLY for kind in ("call", "put")]
NONE, DELTA, STATIC = ({"kind": kind} for kind in ("none", "delta", "static"))
FUND = {"kind": "holding", "side": "bought", "quantity": 10}


def daily(market, contract, strategy=NONE, **more):
    plan = plan_run(bt.load_study({"market": market, "contract": contract, "strategy": strategy} | more))
    block = one_path(plan, journal=True)
    outcome = block.run().outcomes[plan.strategies[0].name]
    table = pd.DataFrame(daily_table(block, block.accounts[0])).set_index("date")
    assert table.pnl.sum() == pytest.approx(outcome["pnl"][0] / np.ravel(block.state.discount)[0], abs=1e-8)
    return table


def listed_expiries():
    fridays = pd.date_range("2020-01-01", "2021-01-31", freq="WOM-3FRI")
    return [DAYS[day >= DAYS][-1] if day <= DAYS[-1] else day for day in fridays]


def test_a_hedged_monthly_straddle_agrees_with_a_plain_loop_with_interest_and_dividends():
    expiries, days = listed_expiries(), DAYS[DAYS >= "2020-01-17"]
    cash, shares, strike, expiry, wealth = 0.0, 0.0, None, days[0], []
    for before, day in zip([days[0], *days], days, strict=False):
        years, price = (day - before).days / 365, PRICES[day]
        cash = cash * math.exp(RATES[before] * years) + shares * price * math.expm1(0.02 * years)
        is_new = day == expiry
        if is_new:
            cash -= 10 * abs(price - strike) if strike else 0.0
            strike, expiry = price, expiries[expiries.index(day) + 1]
        left = (expiry - day).days / 365
        value, delta = 10 * np.sum(
            [black_scholes(s, price, strike, left, IMPLIED[day], RATES[day], 0.02) for s in (1, -1)], 0
        )
        cash += value * is_new
        if day != days[-1]:
            cash -= (delta - shares) * price + abs(delta - shares) * price * 0.0005
            shares = delta
        wealth.append(cash + shares * price - value)
    table = daily(FULL, STRADDLE, DELTA, costs={"spread": "10bp"})
    np.testing.assert_allclose(table.pnl_to_date, wealth, atol=1e-6)


def test_the_parts_add_up_and_the_greeks_leave_little_unexplained():
    put = {"kind": "put", "moneyness": 0.95, "quantity": 10, "maturity": "2y"}
    table = daily(FULL, [put, FUND], DELTA | {"every": "week"}, costs={"spread": "10bp", "borrowing_spread": "1%"})
    parts = table[[f"explained:{name}" for name in EXPLAINED]]
    np.testing.assert_allclose(parts.sum(axis=1), table.pnl, atol=1e-10)
    assert table["explained:unexplained"].abs().sum() < 0.01 * table.pnl.abs().sum()
    without_cross = table["explained:unexplained"] + table["explained:cross"]
    assert table["explained:unexplained"].abs().sum() < 0.5 * without_cross.abs().sum()


def test_what_the_two_sides_make_adds_up_to_the_pnl_before_costs():
    table = daily(MARKET | {"dividend": 0.02}, [*STRADDLE, FUND], DELTA, pricing=GBM, costs={"spread": "10bp"})
    np.testing.assert_allclose(table.contracts_pnl + table.hedges_pnl + table["explained:costs"], table.pnl, atol=1e-9)


@pytest.mark.parametrize("pricing", [GBM, {"model": "walk-forward", "fit": "gbm", "warm_up": "6m", "refit": "2m"}])
def test_changing_the_future_changes_no_earlier_row(pricing):
    other = PRICES.where(PRICES.index <= "2020-08-31", 1.4 * PRICES)
    hedge = DELTA | {"volatility": "ewma"}
    first, second = (daily(MARKET | {"series": each}, STRADDLE, hedge, pricing=pricing) for each in (PRICES, other))
    pd.testing.assert_frame_equal(first[:"2020-08-31"], second[:"2020-08-31"], check_exact=True)
    assert not first.equals(second)


def test_a_walk_forward_model_is_fitted_on_the_past_at_each_refit():
    pricing = {"model": "walk-forward", "fit": "gbm", "warm_up": "6m", "refit": "3m"}
    volatility = daily(MARKET | {"steps_per_year": 252}, STRADDLE, pricing=pricing).volatility
    for day in volatility.index[::63]:
        assert volatility[day] == pytest.approx(np.log(PRICES[:day]).diff().std(ddof=0) * math.sqrt(252), rel=0.005)
    assert volatility.nunique() == len(volatility.index[:-1:63])


def test_splitting_a_position_in_two_changes_nothing():
    split = [STRADDLE[0] | {"quantity": 4}, STRADDLE[1], STRADDLE[0] | {"quantity": 6}]
    hedge = DELTA | {"band": 0.05}
    pd.testing.assert_frame_equal(daily(FULL, STRADDLE, hedge), daily(FULL, split, hedge), atol=1e-9)


def test_earlier_positions_come_in_at_their_marks_and_open_ones_go_out_at_theirs():
    call = {"kind": "call", "side": "bought", "moneyness": "105%", "strike_step": 5, "premium": 99}
    contracts = [
        call | {"start": date(2019, 10, 5), "maturity": "2y"},  # a Saturday, so Friday the 4th
        call | {"start": date(2019, 7, 1), "maturity": date(2020, 1, 17)},
    ]
    strike = 5 * math.ceil(1.05 * PRICES["2019-10-04"] / 5)
    marks = [
        black_scholes(1, PRICES[day], strike, (pd.Timestamp("2021-10-04") - pd.Timestamp(day)).days / 365, 0.2)[0]
        for day in ("2020-01-17", "2020-12-31")
    ]
    assert daily(MARKET, contracts, pricing=GBM).pnl.sum() == pytest.approx(marks[1] - marks[0])
    result = bt.run({"market": MARKET, "pricing": GBM, "contract": contracts, "strategy": NONE})
    assert any("Left out: 1 position of 2" in warning for warning in result.summary["warnings"])


def test_a_premium_above_the_mark_is_new_business_on_the_day_it_is_written():
    put = {"kind": "put", "strike": 100, "start": date(2020, 3, 2), "maturity": "21d", "premium": 12}
    expiry = DAYS[DAYS.get_loc("2020-03-02") + 21]
    table = daily(MARKET, put, pricing=GBM)
    mark = black_scholes(-1, PRICES["2020-03-02"], 100, (expiry - pd.Timestamp("2020-03-02")).days / 365, 0.2)[0]
    assert table["explained:new_trades"][lambda each: each != 0].to_dict() == pytest.approx(
        {pd.Timestamp("2020-03-02"): 12 - mark}
    )
    assert table.pnl.sum() == pytest.approx(12 - max(100 - PRICES[expiry], 0))


def test_a_rider_sold_before_the_run_resets_on_its_own_anniversaries():
    rider = {"kind": "collar", "floor": 0, "cap": "3%", "notional": 100, "reset": "6m", "maturity": "18m"}
    table = daily(MARKET, rider | {"start": date(2019, 6, 10)}, pricing=GBM)
    resets = PRICES[["2019-12-10", "2020-06-10", "2020-12-10"]].to_numpy()
    returns = resets[1:] / resets[:-1] - 1
    paid = 100 * (np.clip(returns, 0, 0.03) - returns).sum()
    assert table.pnl.sum() == pytest.approx(-table.contracts_value.iloc[0] - paid)


@pytest.mark.parametrize(
    "contract",
    [STRADDLE, {"kind": "collar", "floor": 0, "cap": "zero-cost", "reset": "2m", "maturity": "4m", "repeat": "3m"}],
)
def test_a_static_hedge_of_a_programme_leaves_only_its_spreads(contract):
    table = daily(FULL, contract, STATIC, costs={"option_spread": "2%"})
    np.testing.assert_allclose(table.pnl - table["explained:interest"], table["explained:costs"], atol=1e-9)
    assert (table["explained:costs"] < 0).sum() >= 6


def test_a_reinvested_holding_with_rolled_puts_grows_as_the_published_method_says():
    puts = {"kind": "put", "side": "bought", "moneyness": 0.95, "cover": "100%"} | MONTHLY
    table = daily(MARKET, FUND | {"reinvest": True}, {"kind": "trades", "trades": [puts]}, pricing=GBM)
    rolls, wealth = listed_expiries(), 10 * PRICES["2020-01-17"]
    for start, end in pairwise(rolls):
        strike, seen = 0.95 * PRICES[start], min(end, DAYS[-1])
        cost, worth = (black_scholes(-1, PRICES[d], strike, (end - d).days / 365, 0.2)[0] for d in (start, seen))
        wealth *= (PRICES[seen] + worth) / (PRICES[start] + cost)
    assert 10 * PRICES["2020-01-17"] + table.pnl.sum() == pytest.approx(wealth)
    assert table.cash[:-1].abs().max() < 1e-9


def test_layered_forwards_need_no_pricing_model():
    layer = {"kind": "forward", "side": "sold", "cover": "25%", "delivery": "3m", "repeat": "1m"}
    table = daily(MARKET, FUND, {"kind": "trades", "trades": [layer]})
    assert table.delta[["2020-01-20", "2020-02-20", "2020-03-23", "2020-09-01"]].tolist() == pytest.approx(
        [7.5, 5, 2.5, 2.5]
    )
    np.testing.assert_allclose(table.pnl[1:], (table.delta.shift() * table.price.diff())[1:], atol=1e-9)


def test_a_dealer_that_fails_takes_the_open_puts_and_writes_no_more():
    puts = {"kind": "put", "side": "bought", "moneyness": 1.05, "quantity": 10, "counterparty": "bank"} | MONTHLY
    bank = {"bank": {"default": "date", "date": date(2020, 6, 1), "recovery": 0.4}}
    table = daily(MARKET, FUND, {"kind": "trades", "trades": [puts]}, pricing=GBM, counterparty=bank)
    mark = black_scholes(-1, PRICES["2020-06-01"], 1.05 * PRICES["2020-05-15"], 18 / 365, 0.2)[0]
    assert table["explained:defaults"].sum() == pytest.approx(-0.6 * 10 * mark)
    assert not table.hedges_value["2020-06-01":].any()


def test_a_strategy_sees_the_date_and_trades_by_the_calendar():
    class OnMondays(bt.Strategy):
        def target(self, now):
            return now.delta if now.date.item().weekday() == 0 else now.position

    def trading_days(strategy):
        table = daily(MARKET, STRADDLE, strategy, pricing=GBM)
        return table.index[table.position.diff().fillna(0) != 0]

    assert set(trading_days(OnMondays()).day_name()) == {"Monday"}
    month_ends = PRICES["2020-01":"2020-11"].groupby(lambda day: day.month).tail(1).index
    assert trading_days(DELTA | {"every": "month"}).tolist() == month_ends.tolist()


def test_a_stress_strikes_on_a_date():
    stress = {"name": "gap", "at": date(2020, 6, 1), "jump": "-10%"}
    result = bt.run({"market": MARKET, "contract": FUND, "strategy": NONE, "stress": stress})
    assert result.summary["stress"]["gap"]["strategies"]["none"]["pnl"]["mean"] == pytest.approx(
        10 * (0.9 * PRICES.iloc[-1] - PRICES["2020-01-17"])
    )


def test_price_counts_time_from_the_last_date():
    put = {"kind": "put", "moneyness": 1, "start": date(2020, 6, 1), "maturity": date(2021, 6, 1)}
    value = bt.price({"market": MARKET, "pricing": GBM, "contract": put})["value"]
    assert value == pytest.approx(black_scholes(-1, PRICES.iloc[-1], PRICES["2020-06-01"], 152 / 365, 0.2)[0])


def test_a_saved_dated_study_keeps_its_calendar_terms(tmp_path):
    PRICES.rename("Close").rename_axis("Date").to_csv(tmp_path / "prices.csv")
    market = {"model": "history", "file": str(tmp_path / "prices.csv"), "windows": False}
    puts = {"kind": "put", "side": "bought", "strike": "95%", "cover": "50%", "maturity": "30cd", "repeat": "2w"}
    contracts = [FUND, STRADDLE[0] | {"start": date(2019, 8, 1), "repeat_until": date(2020, 2, 1)}]
    study = {"market": market, "pricing": GBM, "contract": contracts, "strategy": {"kind": "trades", "trades": [puts]}}
    result = bt.run(study, out=tmp_path / "out")
    assert bt.run(tmp_path / "out" / "study.toml").column("pnl", "trades") == result.column("pnl", "trades")
