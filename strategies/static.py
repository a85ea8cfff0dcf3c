"""Static replication, and what to do when a dealer fails."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from backtest import InputError, Instrument, Setting, Strategy, View
from backtest.fields import Number, Probability, Spread


def _shares(value: Any) -> Any:
    """Read one dealer, or a list of them, as shares by name."""
    if isinstance(value, str):
        return {value: 1.0}
    if isinstance(value, list | tuple) and value and all(isinstance(name, str) for name in value):
        return dict.fromkeys(value, 1 / len(value))
    return value


class Static(Strategy):
    """Buy the options that the contract is made of, and buy them again at each reset.

    >>> import backtest as bt
    >>> market = bt.GBM(volatility="20%")
    >>> study = bt.Study(market=market, contract=bt.Put(strike=100, maturity="1m"), paths=200)
    >>> result = bt.run(study.replace(strategy=[{"kind": "none"}, Static()]))
    >>> result.table()["sd"].round(2).to_dict()
    {'none': 3.42, 'static': 0.0}
    """

    tag = ("kind", "static")
    static = True

    hedge_ratio: Number = Field(default=1.0, ge=-10, le=10, description="The share of the full hedge to hold.")
    counterparty: Annotated[dict[str, Probability] | None, BeforeValidator(_shares)] = Field(
        default=None,
        description="The dealer; a list of dealers in equal shares; or shares by name, {a = 0.6, b = 0.4}.",
    )
    on_default: Literal["hold", "replace", "delta", "lrm"] = Field(
        default="hold",
        description="After a dealer fails: stay unhedged, buy the options again, or hedge the gap dynamically.",
    )
    replacement: str | None = Field(
        default=None, description="Who replaces them. The default is someone who cannot fail."
    )
    replacement_spread: Spread | None = Field(
        default=None, description="Their spread. The default is the option spread."
    )

    @classmethod
    def implied_keys(cls, keys: Mapping[str, Any]) -> dict[str, Any]:
        # The schedule matters only to a dynamic fallback.
        return {"every": 1 if keys.get("on_default") in ("delta", "lrm") else "never"}

    def model_post_init(self, context: Any) -> None:
        total = 1.0 if self.counterparty is None else sum(self.counterparty.values())
        if abs(total - 1) > 1e-9:
            raise InputError(f"has shares that add up to {total:g}. They must add up to 1.", "counterparty")
        if self.on_default != "hold" and not self.counterparty:
            raise InputError("needs a `counterparty` that can default.", "on_default")
        for key in ("replacement", "replacement_spread"):
            if getattr(self, key) is not None and self.on_default != "replace":
                raise InputError('applies only with on_default = "replace".', key)

    @property
    def _dealers(self) -> dict[Any, float]:
        """Each dealer's share of the hedge. None stands for someone who cannot fail."""
        return self.counterparty or {None: 1.0}  # type: ignore[dict-item]

    def instruments(self, setting: Setting) -> Sequence[Instrument]:
        """Return every leg from the first dealer, then from the next, and last whatever stands in after a default."""
        legs = setting.replication
        if self.counterparty and any(Instrument(leg).is_asset for leg in legs):
            raise InputError("The underlying is held outright, so it has no `counterparty`.")
        held = [Instrument(leg, dealer) for dealer in self._dealers for leg in legs]
        if self.on_default == "replace":
            return held + [Instrument(leg, self.replacement, self.replacement_spread) for leg in legs]
        if self.on_default == "hold":
            return held
        return held + [Instrument(hedge) for hedge in setting.hedges]

    def target(self, now: View) -> list[Any]:
        wanted = [self.hedge_ratio * units for units in now.replication]
        targets = [share * units for share in self._dealers.values() for units in wanted]
        if self.on_default == "hold":
            return targets
        missing = self._missing(now, targets)
        if self.on_default == "replace":
            return targets + missing
        return targets + self._dynamic_hedge(now, missing)

    def _missing(self, now: View, targets: list[Any]) -> list[Any]:
        """Return, for each leg, the units that failed dealers should hold for us and no longer do."""
        legs, positions = len(now.replication), now.position
        missing: list[Any] = [0.0] * legs
        for number, dealer in enumerate(self._dealers):
            failed = now.defaulted(dealer)
            for leg in range(legs):
                instrument = number * legs + leg
                missing[leg] = missing[leg] + failed * (targets[instrument] - positions[instrument])
        return missing

    def _dynamic_hedge(self, now: View, missing: list[Any]) -> list[Any]:
        """Return the units of each of the contracts' usual hedges that stand in for the missing legs."""
        now = now.under(now.setting.valuation(lrm=self.on_default == "lrm"))
        wanted: dict[Any, Any] = dict.fromkeys(now.setting.hedges, 0.0)
        for number, leg in enumerate(now.setting.replication):
            deltas = np.atleast_2d(now.instrument(number).delta)
            for hedge, delta in zip(now.setting.hedges_of(leg), deltas, strict=True):
                wanted[hedge] = wanted[hedge] + missing[number] * delta
        return list(wanted.values())

    def describe(self) -> str:
        share = "The" if self.hedge_ratio == 1 else f"{100 * self.hedge_ratio:.4g}% of the"
        if not self.counterparty:
            return f"{share} replicating instruments"
        dealers = " and ".join(
            f"{name} ({100 * part:.3g}%)" if part < 1 else name for name, part in self.counterparty.items()
        )
        after = {
            "hold": "not replaced",
            "replace": f"bought again from {self.replacement}" if self.replacement else "bought again",
            "delta": "replaced by a delta hedge",
            "lrm": "replaced by an LRM hedge",
        }
        return f"{share} replicating instruments from {dealers}, {after[self.on_default]} after a default"
