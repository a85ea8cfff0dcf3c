"""A hedge as a treasurer would state it: a contract, how much of it, and how it is rolled."""

from __future__ import annotations

from collections.abc import Callable
from typing import Annotated, Any, Self

from pydantic import Field, PlainValidator

from backtest.contracts import CONTRACTS
from backtest.contracts.base import Contract
from backtest.contracts.programmes.series import ContractSeries, LinearSeries, Share, Writing
from backtest.contracts.programmes.timetable import Timetable
from backtest.contracts.underlying import UNDERLYING
from backtest.errors import InputError
from backtest.market.grid import INSTANT
from backtest.spec import Spec
from backtest.spec.spelled import OfSpot
from backtest.spec.units import Positive, Spread
from backtest.spec.wording import percent

MAX_LAYERS = 400
_OWN_KEYS = ("cover", "spread")


class Trade(Spec):
    """One line of a stated hedge. It takes the keys of a contract, such as `kind`, `side`, `maturity` and `repeat`.

    >>> Trade(kind="put", side="bought", moneyness="95%", cover="100%", maturity="1m", repeat="at-expiry").describe()
    'bought put struck at 95% of the price for 1 month, on 100% of the holding, written again at each expiry'
    """

    contract: Annotated[Contract, PlainValidator(CONTRACTS.parse)] = Field(
        description="What is traded. Its keys may stand in this same table."
    )
    cover: Positive | None = Field(
        default=None,
        le=10,
        description="In place of `quantity`: a share of the holding's units when the trade is made.",
    )
    spread: Spread | None = Field(default=None, description="Its bid-ask width, in place of the study's.")

    @classmethod
    def prepare_keys(cls, keys: dict[str, Any]) -> dict[str, Any]:
        if "contract" in keys:
            return keys
        own = {key: keys.pop(key) for key in _OWN_KEYS if key in keys}
        if "side" not in keys:
            raise InputError('is missing. Say whether the hedge is "bought" or "sold".', "side")
        if own.get("cover") is not None and (sized := {"quantity", "notional"} & keys.keys()):
            raise InputError(f"cannot be given together with `{sized.pop()}`. Keep one.", "cover")
        return own | {"contract": CONTRACTS.parse(keys)}

    def model_post_init(self, context: Any) -> None:
        contract = self.contract
        if contract.premium is not None:
            raise InputError(
                "does not apply: a trade is made at the mark and the spread. For real prices, give a `file`.", "premium"
            )
        if not (contract.is_asset or contract.joins_series()):
            raise InputError(f": the {contract.describe()} cannot be traded as a hedge.")
        if isinstance(getattr(contract, "strike", None), OfSpot) and contract.traded_as != "option":
            raise InputError('must be a price, or "fair", for a forward that is traded.', "strike")
        if self.cover and contract.size_key is None:
            raise InputError("needs a contract with a `quantity` or a `notional`.", "cover")

    def with_numbers(self, convert: Callable[[float, str], float]) -> Self:
        """Its terms stay as they were written, for the timetable to count from each writing."""
        return self

    def to_table(self) -> dict[str, Any]:
        table = super().to_table()
        contract = table.pop("contract")
        if self.cover:
            contract.pop(self.contract.size_key, None)
        return contract | table

    @property
    def units(self) -> float:
        """How many of its instrument to hold, negative for a sale. With `cover`, that is for each unit of the holding."""
        units = self.contract.split_size()[1]
        return self.contract.direction * self.cover if self.cover else units

    @property
    def in_money(self) -> bool:
        """Whether a unit of its instrument is one of money, as for a collar, and not one of the asset."""
        return self.contract.size_key == "notional"

    @property
    def is_option(self) -> bool:
        """Whether it needs a model of volatility."""
        return self.contract.needs_volatility

    def lanes(self, timetable: Timetable) -> list[Contract]:
        """Return it as the fewest series in which no two contracts overlap, so that each can be held at its own size."""
        if self.contract.is_asset:
            if not self.contract.schedule.is_plain:
                raise InputError("A trade in the asset itself is made at the start. For later ones, give a `file`.")
            return [UNDERLYING]
        lanes: list[list[Writing]] = []
        for start, pinned in timetable.writings(self.contract):
            if start < 0:
                raise InputError(f"The trade ({self.describe()}) starts before the run. Put it among the contracts.")
            writing = Writing(start, pinned.split_size()[0], shares=[Share(0, 1.0, None)])
            free = next((lane for lane in lanes if lane[-1].contract.dates()[-1] <= start + INSTANT), None)
            if free is None and len(lanes) == MAX_LAYERS:
                raise InputError(f"The trade ({self.describe()}) has more than {MAX_LAYERS} layers open at once.")
            if free is None:
                lanes.append(free := [])
            free.append(writing)
        if not lanes:
            raise InputError(f"The trade ({self.describe()}) is never made within the run.")
        kind = ContractSeries if self.contract.traded_as == "option" else LinearSeries
        return [kind(writings=tuple(lane), label=self.contract.word, one_at_a_time=True) for lane in lanes]

    def describe(self) -> str:
        """Say it in a phrase for a report."""
        contract = self.contract
        phrases = [f"{contract.side} {contract.describe()}"]
        if self.cover:
            phrases.append(f"on {percent(self.cover)} of the holding")
        if contract.counterparty:
            phrases.append(f"with {contract.counterparty}")
        return ", ".join(filter(None, [*phrases, contract.schedule.describe()]))
