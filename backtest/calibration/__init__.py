"""Fit market models to a price history. Series go in and plain data come out.

`fitting.fit` is the way in. It picks an estimator (`gbm`, `merton`, `kou`, `threshold`), which returns an
`Estimate`, and then `diagnostics` and `plots` judge that.

A *step* is the time from one price to the next, and a *move* is the log return over it. Estimators work in steps,
and convert to the yearly units of a study at the end. `per_year` is the number of steps in a year.
"""
