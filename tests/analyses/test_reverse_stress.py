"""A reverse stress searches with counterparties failing, and claims nothing about what it did not try."""

import pytest
from studies import CALL, GBM, NONE, STATIC, run

import backtest as bt
from backtest.analyses.search.root import Trial
from backtest.analyses.stress.first_break import first_break

PUT = CALL | {"kind": "put"}
#: Prices move only when shocked, so every loss is a payoff that can be worked out by hand.
STILL = GBM | {"volatility": 1e-6, "rate": 0}
SOUND = {"default": "hazard", "intensity": 0, "recovery": 0.4}
GAP = {"limit": 6, "measure": "mean", "shocks": ["gap down"]}


def reverse(contract, strategy, request=GAP, market=STILL, **more):
    result = run(market, contract, strategy, steps=2, paths=400, reverse_stress=request, **more)
    return result, result.summary["reverse_stress"], " ".join(result.summary["findings"])


def test_each_dealer_fails_in_turn_and_then_all_together(tmp_path):
    split = STATIC | {"counterparty": {"bank": 0.75, "fund": 0.25}}
    parties = {"bank": SOUND, "fund": SOUND, "idle": SOUND}
    result, found, said = reverse(PUT, [split, NONE], counterparty=parties)
    gap = found["shocks"]["gap down"]
    assert gap["strategies"]["static"]["verdict"] == "holds"
    assert all(list(search["strategies"]) == ["static"] for search in gap["with_defaults"])
    sizes = {tuple(search["failing"]): search["strategies"]["static"]["size"] for search in gap["with_defaults"]}
    # A gap of g leaves 100 g owed, of which 60% of the failing dealers' share is lost.
    expected = {("bank",): 6 / 45, ("fund",): 6 / 15, ("bank", "fund", "idle"): 6 / 60}
    assert sizes == pytest.approx(expected, abs=1e-3)
    assert "It takes a gap down of 10% as “bank”, “fund” and “idle” fail to push “static” past" in said
    bt.write_report(result, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert "static, if bank fails" in page
    assert "What the search held fixed" in page


def test_a_hedge_that_rests_on_its_dealer_is_named_beside_a_safer_one():
    hedges = [STATIC | {"name": "cleared"}, STATIC | {"name": "bilateral", "counterparty": "bank"}]
    _, _, said = reverse(PUT, hedges, counterparty={"bank": SOUND})
    assert "No single shock that was tried pushes “cleared” past" in said
    assert "“bilateral” stands a gap down of 90% alone, but only a gap down of 10% as “bank” fails" in said


def test_a_default_can_break_the_limit_with_no_shock():
    _, _, said = reverse(PUT | {"strike": 120}, STATIC | {"counterparty": "bank"}, counterparty={"bank": SOUND})
    assert "if “bank” fails, with no other shock" in said


def test_the_contracts_own_counterparty_fails_too():
    bought = PUT | {"side": "bought", "counterparty": "bank"}
    _, found, _ = reverse(bought, STATIC, counterparty={"bank": SOUND})
    (search,) = found["shocks"]["gap down"]["with_defaults"]
    assert search["strategies"]["static"]["size"] == pytest.approx(0.1, abs=1e-3)


def test_the_finding_covers_every_kind_and_not_only_the_first():
    _, _, said = reverse(CALL, NONE, GAP | {"shocks": ["gap down", "gap up"]})
    assert "It takes a gap up of 6% to push" in said
    assert "No break was found up to a gap down of 90%" in said


def test_what_was_held_fixed_or_not_searched_is_said():
    _, found, said = reverse(CALL, NONE, GAP | {"shocks": ["volatility"]})
    assert "implied volatility" in found["shocks"]["volatility"]["held_fixed"]
    assert set(found["not_searched"]) == {"gap down", "gap up", "implied volatility", "spread", "option spread"}
    assert "held the price's jumps, implied volatility," in said
    assert "Not searched: gap down, gap up, implied volatility" in said


def test_a_ladder_with_no_rung_to_climb_is_not_called_safe():
    _, found, _ = reverse(CALL, NONE, GAP | {"shocks": None}, costs={"spread": "25%"})
    assert "already as wide" in found["not_searched"]["spread"]
    assert "spread" not in found["shocks"]


def test_a_listed_stress_that_breaks_the_limit_is_named():
    stresses = [{"name": "rally", "jump": 0.07}, {"name": "drift", "jump": 0.05}]
    _, found, said = reverse(CALL, NONE, stress=stresses)
    assert found["shocks"]["gap down"]["strategies"]["none"]["verdict"] == "holds"
    assert found["strategies"]["none"] == {"past_limit_unstressed": False, "stresses_past_limit": ["rally"]}
    assert "it is past the limit in “rally”." in said


def test_a_break_between_two_rungs_is_found_from_the_hump_that_it_leaves():
    # The loss is 9 - |price - 53|: 2 at the rung of 40%, 1 at that of 55%, and 6 at a gap of 44%.
    legs = (44, "sold", 1), (53, "bought", 2), (62, "sold", 1)
    butterfly = [PUT | {"strike": strike, "side": side, "quantity": units} for strike, side, units in legs]
    found = reverse(butterfly, NONE)[1]["shocks"]["gap down"]["strategies"]["none"]
    assert max(found["losses"]) == pytest.approx(2, abs=1e-3)
    assert found["size"] == pytest.approx(0.44, abs=1e-3)
    assert found["recovers"]


@pytest.mark.parametrize(("error", "in_doubt"), [(0.1, False), (0.6, True), (None, True)])
def test_holding_within_the_noise_is_in_doubt(error, in_doubt):
    found = first_break(lambda size: Trial(size, error), [0, 1, 2], limit=3, dust=0)
    assert (found["verdict"], found["in_doubt"]) == ("holds", in_doubt)


def test_implied_volatility_breaks_the_limit_through_the_cost_of_replacing_a_put():
    hedge = STATIC | {"counterparty": "bank", "on_default": "replace"}
    request = {"limit": 10, "measure": "mean", "at": 0, "shocks": ["implied volatility"]}
    parties = {"bank": SOUND | {"recovery": 0.5}}
    shock = reverse(PUT, hedge, request, GBM | {"rate": 0}, counterparty=parties)[1]["shocks"]["implied volatility"]
    assert shock["strategies"]["static"]["verdict"] == "holds"
    # Half of the put's value is lost. It is worth 100 (2 N(v / 2) - 1), which is 20 at v = 50.67%.
    assert shock["with_defaults"][0]["strategies"]["static"]["size"] == pytest.approx(0.5067 / 0.2, abs=0.005)
