"""No hedge."""

from collections.abc import Sequence

from backtest import Array, Instrument, Setting, Strategy, View


class Unhedged(Strategy):
    """Keep the premium and bear the payoff."""

    tag = ("kind", "none")

    def instruments(self, setting: Setting) -> Sequence[Instrument]:
        return ()

    def target(self, now: View) -> list[Array]:
        return []

    def describe(self) -> str:
        return "No hedge"
