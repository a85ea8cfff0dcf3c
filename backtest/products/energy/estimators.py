"""This product's estimators, under the names that the table of estimators gives them."""

from functools import partial

from backtest.products.energy.calibration.reverting import estimate

arithmetic = partial(estimate, geometric=False, one_speed=False)
arithmetic_one_speed = partial(estimate, geometric=False, one_speed=True)
geometric = partial(estimate, geometric=True, one_speed=False)
geometric_one_speed = partial(estimate, geometric=True, one_speed=True)
