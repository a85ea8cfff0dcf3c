"""The last step from a study to a plan that can run."""

from __future__ import annotations

from dataclasses import replace

from backtest.engine.plan import RunPlan
from backtest.runner.credit.rebates import rebates
from backtest.runner.plan import draft_plan
from backtest.study.study import Study


def plan_run(study: Study) -> RunPlan:
    """Return the plan of a run, with the discounts of credit-adjusted quotes worked out."""
    plan = draft_plan(study)
    return replace(plan, rebates=rebates(study, plan))
