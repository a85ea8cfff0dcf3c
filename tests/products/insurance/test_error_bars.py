"""Where insured losses support no error bar."""

import numpy as np
import pandas as pd
import pytest
from studies import NONE, run


def insured(**market):
    market = {"model": "catastrophe", **market}
    result = run(market, {"kind": "insurance", "maturity": 1}, NONE, steps=None)
    return result.summary["strategies"]["none"]


def test_losses_with_no_variance_give_errors_to_quantiles_alone():
    pnl = insured(jump_intensity=2, severity="pareto", threshold=1, tail_index=1.3)["pnl"]
    assert pnl["mean_se"] is pnl["es_95_se"] is None
    assert pnl["var_95_se"] > 0


@pytest.mark.parametrize("use", ["resample", "replay"])
def test_a_loss_file_s_own_events_give_no_error_bars(use, tmp_path):
    losses = 1 + np.random.default_rng(7).pareto(2, 300)
    events = pd.DataFrame({"date": pd.date_range("1901-03-01", periods=300, freq="130D"), "loss": losses})
    events.to_csv(tmp_path / "events.csv", index=False)
    own = insured(file=str(tmp_path / "events.csv"), use=use)
    assert own["pnl"]["mean_se"] is None and "loss file" in own["withheld"]["mean"]
