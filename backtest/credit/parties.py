"""Those who can default: counterparties, and the provider itself."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, PlainValidator, PrivateAttr

from backtest.credit.rules import RULES, parse_rule
from backtest.credit.rules.base import DefaultRule
from backtest.errors import InputError
from backtest.numerics.compiled import Level
from backtest.spec import Spec
from backtest.spec.base import refuse_unknown
from backtest.spec.units import NonNegativeAmount, Probability, Time

#: The name under which the provider's own default is recorded.
PROVIDER = "provider"


class Party(Spec):
    """A default rule and what is recovered. With `default = "hazard"`, the rule's keys stand in the same table."""

    default: Annotated[DefaultRule, PlainValidator(parse_rule)] = Field(
        description="A rule's name, a rule's table, or a list of tables for the earliest of them."
    )
    recovery: Probability = Field(description="The share of its unsecured debt that it pays after a default.")
    defaults_on: Literal["all", "puts"] = Field(
        default="all", description='"puts" spares calls held as hedges, as Rutkowski and Xu do.'
    )

    #: Whether a credit spread takes its recovery from `recovery`, and so must follow a change of it.
    _lends_recovery: bool = PrivateAttr(False)

    @classmethod
    def prepare_keys(cls, keys: dict[str, Any]) -> dict[str, Any]:
        rule, own = keys.get("default"), cls.model_fields
        if isinstance(rule, str):
            try:
                kind = RULES.find(rule)
            except InputError as error:
                raise InputError(error.problem, "default") from None
            refuse_unknown(keys, {*own, *kind.model_fields})
            table = {key: keys.pop(key) for key in list(keys) if key not in own}
            keys["default"] = kind(**_with_recovery(table, keys))
        elif rule is None:
            raise InputError(f"is missing. Choose from: {', '.join(sorted(RULES.classes))}.", "default")
        else:
            keys["default"] = _with_recovery(rule, keys)
        return keys

    def note_given(self, given: Mapping[str, Any]) -> None:
        rule = given if isinstance(given["default"], str) else given["default"]
        self._lends_recovery = _with_recovery(rule, given) != rule

    def replace(self, **changes: Any) -> Self:
        rule = changes.get("default", self.default)
        if self._lends_recovery and isinstance(rule, DefaultRule):
            changes["default"] = _without_recovery(rule.to_table(), self.recovery)
        return super().replace(**changes)

    def to_table(self) -> dict[str, Any]:
        table = super().to_table()
        return _without_recovery(table, self.recovery) if self._lends_recovery else table

    def loss_share(self, time: Level, expiry: float) -> Level | None:
        """Return the expected share lost of an unsecured claim held to `expiry`, if default is independent."""
        now, then = self.default.survival(time), self.default.survival(expiry)
        if now is None or then is None:
            return None
        return (1 - self.recovery) * (1 - then / np.maximum(now, 1e-300))

    def describe(self) -> str:
        spared = "; calls are spared" if self.defaults_on == "puts" else ""
        return f"defaults {self.default.describe()}; recovery {100 * self.recovery:.4g}%{spared}"


def _with_recovery(rule: Any, party: Mapping[str, Any]) -> Any:
    """Let a credit spread assume the party's own recovery."""
    if isinstance(rule, list | tuple):
        return type(rule)(_with_recovery(each, party) for each in rule)
    if isinstance(rule, Mapping) and "rules" in rule:
        return {**rule, "rules": _with_recovery(rule["rules"], party)}
    if isinstance(rule, Mapping) and "credit_spread" in rule:
        if "recovery" not in party:
            raise InputError("is missing. A credit spread implies an intensity only with it.", "recovery")
        return {"spread_recovery": party["recovery"], **rule}
    return rule


def _without_recovery(table: Any, recovery: float) -> Any:
    if isinstance(table, list):
        return [_without_recovery(each, recovery) for each in table]
    if not isinstance(table, dict):
        return table
    kept = {key: value for key, value in table.items() if (key, value) != ("spread_recovery", recovery)}
    return {key: _without_recovery(value, recovery) for key, value in kept.items()}


class Provider(Party):
    """Our own default, as the provider of the contracts. It closes everything, and what we leave unpaid counts as a gain.

    >>> Provider(default="hazard", credit_spread="120bp", recovery="40%").default.describe()
    'at an intensity of 0.02 a year, whatever prices do'
    """


class Counterparty(Party):
    """Someone who can default on us: the dealer of a hedge, or the other side of a contract.

    A study lists them by name, and a strategy or a contract names its own as `counterparty`.

    >>> import backtest as bt
    >>> dealer = bt.Counterparty(default="hazard", intensity=0.1, recovery="40%")
    >>> study = bt.Study(
    ...     market=bt.GBM(volatility="20%", steps_per_year=12),
    ...     contract=bt.Put(strike=100, maturity="1y"),
    ...     counterparty={"dealer": dealer},
    ...     strategy={"kind": "static", "counterparty": "dealer"},
    ... )
    >>> int(bt.run(study.replace(paths=100)).paths()["default_time:dealer"].count())  # paths on which it fails
    5
    """

    netting: bool = Field(
        default=True,
        description="Close everything out as one sum. If false, what it owes is lost and what we sold it stays owed.",
    )
    quotes: Literal["risk-free", "credit-adjusted"] = Field(
        default="risk-free", description='"credit-adjusted" makes its options cheaper by their expected default loss.'
    )
    collateral_threshold: NonNegativeAmount | None = Field(
        default=None,
        description="It posts collateral for what it owes above this amount. The default is no collateral.",
    )
    margin_period: Time = Field(
        default=0.0, description='The time from its last posting to the close-out, such as "10d".'
    )

    def model_post_init(self, context: Any) -> None:
        if self.margin_period and self.collateral_threshold is None:
            raise InputError("needs a `collateral_threshold`. For full collateral, set that to 0.", "margin_period")

    @property
    def loses_leg_by_leg(self) -> bool:
        """Whether the expected loss of each claim on it is `loss_share` of that claim's value."""
        return not self.netting and self.collateral_threshold is None and self.default.survival(0.0) is not None

    def describe(self) -> str:
        terms = [super().describe(), "netted" if self.netting else "no netting", f"{self.quotes} quotes"]
        if self.collateral_threshold is not None:
            days = f"{252 * self.margin_period:.3g} trading days"
            terms.append(f"collateral above {self.collateral_threshold:,.10g}, with a margin period of {days}")
        return "; ".join(terms)
