"""Values a study's contracts today."""

from __future__ import annotations

import os
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from backtest.analyses.credit.prices import contract_credit, static_prices
from backtest.api.load import load_study
from backtest.engine.setting import Setting
from backtest.errors import BacktestWarning, InputError
from backtest.models.valuation import Valuation
from backtest.runner.credit.losses import risk_neutral, todays_model
from backtest.runner.plan import draft_plan, one_path
from backtest.spec.registry import load
from backtest.study.checks.assumptions import doubts, longest_option
from backtest.study.checks.scale import input_doubts
from backtest.study.files import blaming
from backtest.study.layout import we_hold_all
from backtest.study.study import Study

#: What product lines add to the `details`. Each takes the study and its plan.
MORE_DETAILS: list[str] = [
    "products.insurance.price_details:layers",
]


def price(study: Study | Mapping[str, Any] | str | os.PathLike[str], *, paths: int | None = None) -> dict[str, Any]:
    """Return the value, the hedge ratios, the solved terms and what each static hedge costs, all as present values.

    `value` and the ratios are the holder's; for a book with both sides, they are of what we owe. On history, "today" is
    the last date. A figure that needs simulation comes with its `_se`, from `paths` paths.

    >>> import backtest as bt
    >>> figures = bt.price(bt.Study(market=bt.GBM(volatility="20%"), contract=bt.Call(strike=100, maturity="1y")))
    >>> round(figures["value"], 2), round(figures["delta"], 2)
    (7.97, 0.54)
    """
    study = load_study(study)
    study = study if paths is None else study.replace(paths=paths)
    with blaming(study._source):
        model = todays_model(study)
        neutral = risk_neutral(study)
        plan = draft_plan(neutral.replace(strategy=()))
        # Today's model stands in for the market, but a minimum or a barrier is still watched as the market watches it.
        plan.paths.watch_interval = study.market.watch_interval()
        setting = one_path(plan).setting
        holder = -1.0 if we_hold_all(study) else 1.0
        value, delta = _marks(setting, setting.pricing, holder)
        figures: dict[str, Any] = {"title": study.title, "spot": float(setting.desk.opening.price[0])}
        figures |= {"value": value, "delta": delta, "lrm_value": None, "lrm_ratio": None}
        found = []
        try:
            if model.has_lrm:
                lrm = setting.valuation(lrm=True, excess_return=model.excess_return)
                figures["lrm_value"], figures["lrm_ratio"] = _marks(setting, lrm, holder)
        except InputError as error:
            plan.valuations.pop((lrm.model, True, False))
            found.append(f"There is no LRM value. {error}")
        figures["terms"] = {name: float(np.ravel(level)[0]) for name, level in setting.book.terms().items()}
        figures |= contract_credit(neutral, setting, holder)
        figures["details"] = setting.book.details()
        for name in MORE_DETAILS:
            figures["details"] |= load(name)(neutral, plan)
        if study.book is not None:
            figures["book"] = f"{study.book.rows.describe('position')}. {study.book.rows.reading}."
        figures["static"] = static_prices(neutral)
        found += [doubt for contract in study.contract_shapes for doubt in contract.term_warnings(figures["terms"])]
        found += study.market.quote_doubts(study.pricing, longest_option(plan.contracts))
        figures["warnings"] = list(dict.fromkeys([*input_doubts(study), *doubts(neutral, plan), *found]))
    for doubt in figures["warnings"]:
        warnings.warn(doubt, BacktestWarning, stacklevel=2)
    return figures


def _marks(setting: Setting, valuation: Valuation, holder: float) -> tuple[float, float | list[float] | None]:
    """Return the value, and the ratio: one number, or a list where there are several hedges."""
    marks = setting.desk.marker.marks(setting.book, setting.desk.opening, valuation)
    ratios = [holder * float(np.ravel(ratio)[0]) + 0.0 for ratio in marks.ratios]
    return holder * float(marks.value[0]) + 0.0, ratios[0] if len(ratios) == 1 else ratios or None
