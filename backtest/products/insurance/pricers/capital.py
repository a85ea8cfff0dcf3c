"""The equity, premiums and implied tilt of insurance on the market "asset-loss"."""

from __future__ import annotations

from backtest.errors import InputError
from backtest.products.insurance.contracts.policy import Capital, Insurance
from backtest.products.insurance.models.asset_loss import AssetLoss
from backtest.products.insurance.pricing import premiums
from backtest.products.insurance.pricing.exchange import exchange, shortfall_probability


def _fair(policy: Insurance, model: AssetLoss, equity: float) -> float:
    """Return the fair premium of a policy that is backed by this much equity."""
    return premiums.fair_premium(model.pricing_law(), equity, model.loss, policy.maturity, policy.frictional_cost)


def _equity_for_cover(policy: Insurance, model: AssetLoss) -> float:
    """Return the equity with which the insurer meets every claim with the chance `cover`."""
    assets = premiums.assets_for_cover(model.real_law(), model.loss, policy.maturity, policy.cover)
    if policy.premium is not None:
        return max(assets - policy.premium, 0.0)
    return premiums.equity_value(model.pricing_law(), assets, model.loss, policy.maturity, policy.frictional_cost)


def capitalise(policy: Insurance, model: AssetLoss) -> Capital:
    """Return the equity and the premium: those given, or else what the cover needs and what is fair."""
    equity = policy.equity or _equity_for_cover(policy, model)
    if equity <= 1e-9 * model.loss:
        raise InputError(f"is missing, and cover = {policy.cover:g} needs none. Give it, or a higher cover.", "equity")
    return Capital(equity, _fair(policy, model, equity) if policy.premium is None else policy.premium)


def quoted_tilt(policy: Insurance, model: AssetLoss, capital: Capital) -> dict[str, float]:
    """Return, under its key in the market, the tilt that makes a quoted premium fair."""
    key = "quoted_premium" if policy.quoted_premium else "quoted_multiple"
    if (quote := getattr(policy, key)) is None:
        return {}
    unit = 1.0 if policy.quoted_premium else model.loss
    try:
        name, tilts = model.loss_tilts(policy.maturity)
    except InputError as error:
        raise InputError(f"= {quote:g} {error.problem}", key) from None

    def price(tilt: float) -> float:
        return _fair(policy, model.model_copy(update={name: tilt}), capital.equity) / unit

    try:
        return {name: premiums.implied_tilt(price, quote, tilts)}
    except InputError as error:
        fixed = (
            ' With loss_value = "fixed", a tilt can only move the default put.' if model.loss_value == "fixed" else ""
        )
        raise InputError(f"= {quote:g} {error.problem}{fixed} Check `equity` and `frictional_cost`.", key) from None


def compared(policy: Insurance, model: AssetLoss, capital: Capital) -> dict[str, dict[str, float | None]]:
    """Return the fair premium beside the usual rules for one, and the equity beside what the cover needs."""
    loss, years, equity = model.loss, policy.maturity, capital.equity
    assets, fair = equity + capital.premium, _fair(policy, model, equity)
    priced = exchange(model.pricing_law(), assets, loss, years)
    charge = policy.frictional_cost + policy.risk_charge
    return {
        "premiums": {
            "expected_loss": loss,
            "fair_premium": fair,
            "fair_multiple": fair / loss,
            "standard_premium": (1 + policy.loading) * loss,
            "zanjani_premium": premiums.zanjani_premium(model.real_law(), equity, loss, years, charge),
            "value_of_the_loss": float(priced.loss.value[0]),
            "default_put": float(priced.put.value[0]),
            "frictional_cost": policy.frictional_cost * float(priced.call.value[0]),
        },
        "capital": {
            "equity": equity,
            "insolvency_probability": shortfall_probability(model.real_law(), assets, loss, years),
            "cover": policy.cover,
            "equity_for_cover": _equity_for_cover(policy, model),
        },
    }
