"""A layer of reinsurance."""

from collections.abc import Mapping, Sequence
from typing import Any

from pydantic import Field

from backtest.engine.instrument import Instrument
from backtest.engine.setting import Setting
from backtest.engine.strategy import Strategy
from backtest.engine.view import View
from backtest.errors import InputError
from backtest.products.insurance.contracts.layer import Layer, LayerTerms
from backtest.spec.units import Probability, Term
from backtest.spec.wording import counted


class Cover(LayerTerms, Strategy):
    """Protection for a layer of losses, bought at the start and held."""

    maturity: Term | None = Field(default=None, description="The end of the cover. The default is the study's end.")

    @classmethod
    def implied_keys(cls, keys: Mapping[str, Any]) -> dict[str, Any]:
        return {"every": "never"}

    def model_post_init(self, context: Any) -> None:
        super().model_post_init(context)
        for key in ("lag", "delay"):
            if getattr(self, key):
                raise InputError("does not apply: the cover is bought before any loss can come.", key)

    def require_one_price(self, key: str) -> None:
        """Refuse a cover that gives both `multiple` and the price named by `key`, or neither."""
        if (getattr(self, key) is None) == (self.multiple is None):
            raise InputError(f"or `{key}` must give the price, and only one of them.", "multiple")

    def instrument(self, setting: Setting, counterparty: str | None = None, **terms: Any) -> Instrument:
        """Return its layer as something to hold. `terms` are further keys of `Layer`."""
        horizon = setting.grid.horizon
        maturity = setting.grid.snap(self.maturity or horizon)
        if maturity > horizon:
            raise InputError(f"Its `maturity` is past the end of the study, at {horizon:g} years.")
        # The price holds the whole load, so no bid-ask spread is added.
        return Instrument(Layer(**self.layer_terms(), maturity=maturity, **terms), counterparty, spread=0.0)

    def factors(self) -> frozenset[str]:
        return self.layer_factors()

    def target(self, now: View) -> list[float]:
        return [1.0]

    def describe_schedule(self) -> str:
        return "bought at the start and held"


class Reinsurance(Cover):
    """Buy a layer of reinsurance, paid for at the start, from a counterparty that may fail before it pays.

    >>> import backtest as bt
    >>> from backtest.strategies import Reinsurance
    >>> market = bt.Catastrophe(jump_intensity=2, severity_mean=50, severity_sd=40)
    >>> cover = Reinsurance(attachment=150, exhaustion=300, rate_on_line="20%")
    >>> study = bt.Study(market=market, contract=bt.Insurance(maturity="1y"), strategy=[{"kind": "none"}, cover])
    >>> bt.run(study.replace(paths=500)).table()["sd"].round().to_dict()
    {'none': 94.0, 'reinsurance': 65.0}
    """

    tag = ("kind", "reinsurance")
    static = True

    rate_on_line: Probability | None = Field(
        default=None, description="In place of `multiple`: the yearly premium as a share of the layer."
    )
    reinstatements: int = Field(
        default=0, ge=0, le=100, description='With basis = "occurrence": how often the layer is restored, at no charge.'
    )
    counterparty: str | None = Field(default=None, description="The reinsurer. The default is one that cannot fail.")

    def model_post_init(self, context: Any) -> None:
        super().model_post_init(context)
        self.require_one_price("rate_on_line")
        if self.reinstatements and not self.per_occurrence:
            raise InputError('applies only with basis = "occurrence".', "reinstatements")

    def instruments(self, setting: Setting) -> Sequence[Instrument]:
        terms = {"label": "reinsurance", "spread": self.rate_on_line, "reinstatements": self.reinstatements}
        return [self.instrument(setting, self.counterparty, **terms)]

    def describe(self) -> str:
        seller = f", from {self.counterparty}" if self.counterparty else ""
        again = f", with {counted(self.reinstatements, 'free reinstatement')}" if self.reinstatements else ""
        return f"Reinsurance of {self.describe_layer()}{again}{seller}"
