"""A hedge that is stated, and not worked out from a model."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any

import numpy as np
from pydantic import Field, PlainValidator

from backtest import Array, Blotter, InputError, Instrument, Setting, Strategy, Trade, View


class Trades(Strategy):
    """Make the stated trades, roll them as they say, and hold each at its size until it expires; or replay a `file`.

    >>> import backtest as bt
    >>> puts = {"kind": "put", "side": "bought", "moneyness": "95%", "cover": "100%", "maturity": "3m", "repeat": "at-expiry"}
    >>> fund = bt.Holding(side="bought", quantity=10)
    >>> study = bt.Study(market=bt.GBM(volatility="20%"), contract=fund, horizon="1y", strategy=Trades(trades=[puts]))
    >>> float(bt.run(study, paths=10).column("trades", "trades").mean())
    4.0
    """

    tag = ("kind", "trades")

    trades: tuple[Annotated[Trade, PlainValidator(Trade.parse)], ...] = Field(
        default=(),
        description='Each a contract\'s table, such as { kind = "put", side = "bought", moneyness = "95%", cover = "100%",'
        ' maturity = "1m", repeat = "at-expiry" }.',
    )

    blotter: Annotated[Blotter, PlainValidator(Blotter.parse)] | None = Field(
        default=None,
        description="In place of `trades`, those really done. Its keys, such as `file`, may stand in this same table.",
    )

    @classmethod
    def prepare_keys(cls, keys: dict[str, Any]) -> dict[str, Any]:
        of_file = {key: keys.pop(key) for key in Blotter.model_fields if key in keys}
        if of_file:
            earlier = keys.get("blotter")
            keys["blotter"] = Blotter(**of_file) if earlier is None else Blotter.parse(earlier).replace(**of_file)
        return super().prepare_keys(keys)

    @classmethod
    def implied_keys(cls, keys: Mapping[str, Any]) -> dict[str, Any]:
        return {"every": "never", "after_payment": False}

    def model_post_init(self, context: Any) -> None:
        if not self.trades and self.blotter is None:
            raise InputError("is missing. List the trades, or give the `file` of those really done.", "trades")
        if self.blotter is None:
            return
        self.blotter.describe()  # reads the file, so that its faults are found with the study's
        for key in ("trades", "band", "lag", "delay", "min_position", "max_position", "lot_size"):
            if not self.is_default(key):
                raise InputError("cannot be used with a `file`, whose trades are replayed as they were done.", key)

    def trades_options(self) -> bool:
        if self.blotter is not None:
            return self.blotter.has_options
        return any(trade.is_option for trade in self.trades)

    def instruments(self, setting: Setting) -> Sequence[Instrument]:
        if self.blotter is not None:
            return setting.replay(self.blotter)
        return [instrument for trade in self.trades for instrument in setting.trades(trade)]

    def target(self, now: View) -> list[Array]:
        held = np.atleast_2d(now.position)
        if self.blotter is not None:
            return list(held)
        lanes = [trade for trade in self.trades for _ in now.setting.trades(trade)]
        # A lane is empty when its last contract has expired, and has a size again once the next is written.
        is_new = [(held[number] == 0) & (now.instrument(number).size > 0) for number in range(len(lanes))]
        wanted = [trade.units * self._per_unit(trade, now) for trade in lanes]
        covered = self._units_to_cover(now, lanes, is_new, wanted)
        return [
            np.where(new, units * covered if trade.cover else units, kept)
            for trade, new, units, kept in zip(lanes, is_new, wanted, held, strict=True)
        ]

    def _per_unit(self, trade: Trade, now: View) -> Any:
        """A cover of a contract on a notional is of what the holding is worth."""
        return now.price if trade.cover and trade.in_money else 1.0

    def _units_to_cover(self, now: View, lanes: list[Trade], is_new: list[Any], wanted: list[Any]) -> Any:
        """Return the holding's units. If it pays for the new trades, they are what is left once it has."""
        if not any(trade.cover for trade in lanes):
            return 0.0
        units = np.abs(now.holding)
        if not units.any():
            raise InputError('`cover` is a share of a holding, and the study has no contract of kind = "holding".')
        if not now.setting.reinvests:
            return units
        cost_per_unit, fixed_cost = 0.0, 0.0
        for number, (trade, new, size) in enumerate(zip(lanes, is_new, wanted, strict=True)):
            cost = new * (size + np.abs(size) * now.half_spread(number)) * now.instrument(number).value / now.price
            if trade.cover:
                cost_per_unit = cost_per_unit + cost
            else:
                fixed_cost = fixed_cost + cost
        return (units - fixed_cost) / (1 + cost_per_unit)

    def describe(self) -> str:
        if self.blotter is not None:
            return f"What was done, from {self.blotter.describe()}"
        text = "; ".join(trade.describe() for trade in self.trades)
        return text[0].upper() + text[1:]

    def describe_schedule(self) -> str:
        return "trades as each contract is written" if self.blotter is None else "trades on the file's dates"
