"""A catastrophe or cyber bond, from its sponsor's side."""

from collections.abc import Sequence
from typing import Annotated, Any

from pydantic import Field, PlainValidator

from backtest.engine.instrument import Instrument
from backtest.engine.setting import Setting
from backtest.engine.view import View
from backtest.products.insurance.strategies.reinsurance import Cover, Reinsurance
from backtest.spec.units import Count, Coupon


def _treaty(table: Any) -> Reinsurance:
    """Read the table of reinsurance beside a bond. A saved study gives it a `kind`, which is dropped."""
    if isinstance(table, dict) and table.get("kind") == "reinsurance":
        table = {key: value for key, value in table.items() if key != "kind"}
    return Reinsurance.parse(table)


class CatBond(Cover):
    """Sponsor a cat bond. Losses in its layer erode the principal, and coupons are paid on what is left.

    The principal is held as collateral, so the bond cannot default. The collateral's interest goes to the investors.

    >>> import backtest as bt
    >>> from backtest.strategies import CatBond
    >>> market = bt.Catastrophe(jump_intensity=2, severity_mean=50, severity_sd=40)
    >>> cover = CatBond(attachment=150, exhaustion=300, multiple=2)
    >>> study = bt.Study(market=market, contract=bt.Insurance(maturity="1y"), strategy=[{"kind": "none"}, cover])
    >>> bt.run(study.replace(paths=500)).table()["sd"].round().to_dict()
    {'none': 94.0, 'cat-bond': 63.0}
    """

    tag = ("kind", "cat-bond")

    spread: Coupon | None = Field(
        default=None, description="In place of `multiple`: the yearly coupon over the collateral's interest."
    )
    coupons_per_year: Count = Field(default=4, le=365, description="Each is paid on the principal left at its date.")
    reinsurance: Annotated[Reinsurance, PlainValidator(_treaty)] | None = Field(
        default=None, description="A table of reinsurance to hold beside the bond."
    )

    def model_post_init(self, context: Any) -> None:
        super().model_post_init(context)
        self.require_one_price("spread")

    def instruments(self, setting: Setting) -> Sequence[Instrument]:
        bond = self.instrument(setting, label="cat bond", spread=self.spread, coupons_per_year=self.coupons_per_year)
        if self.reinsurance is None:
            return [bond]
        return [bond, *self.reinsurance.instruments(setting)]

    def factors(self) -> frozenset[str]:
        return super().factors() | (self.reinsurance.factors() if self.reinsurance else frozenset())

    def target(self, now: View) -> list[float]:
        return [1.0, 1.0] if self.reinsurance else [1.0]

    def describe(self) -> str:
        beside = f". {self.reinsurance.describe()}" if self.reinsurance else ""
        return f"A cat bond on {self.describe_layer()}{beside}"
