"""The corrected formulas of Arvik (2019), through the public interface.

Each value in reference.json is a closed form that an ODE or a quadrature confirms, and Monte Carlo too.
"""

import json
import math
from pathlib import Path

import pytest

import backtest as bt
from backtest.products.energy.pricing.reverting import Fixing

CASES = json.loads((Path(__file__).parent / "reference.json").read_text())
CONVENTIONS = {"forward-market": "market", "forward-voided": "voided", "forward-floating-lost": "floating-lost"}


def process(c, suffix=""):
    names = {"spot": "x0", "level": "level", "reversion": "alpha", "volatility": "sigma"}
    return {key: c[name + suffix] for key, name in names.items()}


def market(kind, c):
    if kind.startswith("geometric"):
        prices = {"spot": math.exp(c["x0"]), "level": math.exp(c["level"])}
        return process(c) | prices | {"model": "geometric-ou", "rate": c.get("r", 0)}
    if kind.startswith("jump"):
        sizes = {key: c["eta"] * c[key] for key in ("jump_mean", "jump_sd")}
        calm = {"spot": c["y0"], "level": c["delta"] / c["beta"], "reversion": c["beta"], "volatility": 0}
        return {"model": "ou", "jump_intensity": c["lam"]} | sizes | calm
    if kind == "quanto":
        return {"model": "ou", "assets": {"gas": process(c, "_2") | {"correlation": c["rho"]}}} | process(c, "_1")
    return {"model": "ou"} | process(c) if "x0" in c else {"model": "gbm", "volatility": 0.2, "rate": c["r"]}


def firm(c):
    return {"assets": c["V0"], "debt": c["L"], "volatility": c["sigma_v"], "payout": c["kappa"]}


def contract(kind, c):
    delivery = [c["tau1"], c["tau2"]] if "tau1" in c else c["T"]
    if kind == "merton-bond":
        return {"kind": "bond", "face": c["L"], "maturity": c["T"], "issuer": {"kind": "firm-value"} | firm(c)}
    if kind == "hazard-bond":
        # A hazard that rises in a line is matched by its mean over each half of the term.
        halves = [[c["T"] * end, c["hazard"] + c["hazard_slope"] * c["T"] * (end - 0.25)] for end in (0.5, 1)]
        terms = {"face": c["face"], "maturity": c["T"], "recovery": c["recovery_amount"] / c["face"]}
        return {"kind": "bond", "issuer": {"kind": "hazard", "intensity": halves}} | terms
    if kind == "quanto":
        return {"kind": kind, "delivery": delivery, "strike": c["K1"], "second_asset": "gas", "second_strike": c["K2"]}
    if "call" in kind:
        return {"kind": "call", "strike": c["K"], "delivery": delivery, "maturity": c.get("expiry")}
    return {"kind": "forward", "delivery": delivery, "convention": CONVENTIONS.get(kind, "market")}


def moment(kind, c):
    fixing = Fixing(c["tau1"], c["tau2"], c["tau2"]) if "tau1" in c else Fixing(c["T"], c["T"], c["T"])

    def overlap(first, second):
        return fixing.overlap(c[first], c.get(second), 0.0)

    if kind == "jump-ou-variance":
        return c["lam"] * c["eta"] ** 2 * (c["jump_mean"] ** 2 + c["jump_sd"] ** 2) * overlap("beta", "beta")
    if kind == "firm-correlation":
        return c["rho"] * overlap("alpha", None) / math.sqrt(overlap("alpha", "alpha") * c["tau2"])
    if kind == "average-correlation":
        own = overlap("alpha_1", "alpha_1") * overlap("alpha_2", "alpha_2")
        return c["rho"] * overlap("alpha_1", "alpha_2") / math.sqrt(own)
    return c["sigma"] ** 2 * overlap("alpha", "alpha")


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["id"])
def test_reference_value_is_met(case):
    kind, c = case["id"].rpartition("-")[0], case["inputs"]
    if kind.endswith(("variance", "correlation")):
        found = moment(kind, c)
    else:
        study = {"market": market(kind, c), "contract": contract(kind, c) | {"side": "bought"}}
        if "V0" in c and "rho" in c:
            seller = {"default": "firm-value", "correlation": c["rho"], "recovery": c.get("recovery", 0)} | firm(c)
            study["counterparty"], study["contract"]["counterparty"] = {"seller": seller}, "seller"
        figures = bt.price(study)
        found = figures["terms"].get("strike", figures["value"])
    assert found == pytest.approx(case["value"], abs=case["tolerance"])
