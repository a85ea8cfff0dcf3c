"""The `[[stress]]` tables of a study, and the library of named ones."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cache, cached_property
from importlib import resources
from pathlib import Path
from typing import Annotated, Any, Literal, get_args

from pydantic import Field, PlainValidator, ValidationError

from backtest.errors import InputError
from backtest.market.series import SeriesFile
from backtest.spec import Spec, suggest
from backtest.spec.units import (
    Correlation,
    Deliberate,
    NonNegative,
    Number,
    Positive,
    Rate,
    Return,
    Spread,
    Term,
    Time,
    TradingSpread,
    Volatility,
    When,
    read_as,
)
from backtest.study.files import read_table

#: Stands for every stress of the library, or for every counterparty.
ALL = "all"
MarketClass = Literal["equity", "commodity", "insurance"]
#: The keys of a shock that last for a time.
LASTING = (
    "volatility",
    "implied_volatility",
    "jump_intensity",
    "correlation",
    "rate",
    "dividend",
    "spread",
    "option_spread",
)
_SHIFTED = ("implied_volatility", "rate", "dividend", "spread", "option_spread")


class Relative(Spec):
    """A change from whatever the study has, so that one stress suits many markets."""

    times: NonNegative | None = Field(default=None, le=1_000, description="Multiply by this.")
    shift: Rate | None = Field(
        default=None, description="For a rate, a yield, a spread or an implied volatility: add this."
    )

    def model_post_init(self, context: Any) -> None:
        if (self.times is None) == (self.shift is None):
            raise InputError(": give `times` or `shift`, and not both.")


def _level_or_relative(kind: Any) -> PlainValidator:
    def read(value: Any) -> Any:
        if value is None:
            return None
        if isinstance(value, Mapping | Relative):
            return Relative.parse(value)
        try:
            return read_as(kind, value)
        except ValidationError as error:
            fault = error.errors()[0]
            reason = fault.get("ctx", {}).get("error") or f"{fault['msg'].replace('Input should', 'must')}."
            raise ValueError(f"{reason} For a multiple, write {{ times = 2 }}.") from None

    return PlainValidator(read)


def _volatility(value: Any) -> float:
    """Read a share or an amount of money. One written with "%" is marked as meant, however large."""
    size = read_as(NonNegative, value)
    marked = isinstance(value, Deliberate) or (isinstance(value, str) and "%" in value)
    return Deliberate(size) if marked else size


_AnyVolatility = Annotated[float, PlainValidator(_volatility)]


def _names(value: Any) -> tuple[str, ...]:
    names = [value] if isinstance(value, str) else value
    if not isinstance(names, list | tuple) or not all(isinstance(name, str) for name in names):
        raise ValueError('must be a counterparty\'s name, a list of names, or "all".')
    return tuple(names)


class Stretch(SeriesFile):
    """A dated stretch of a price file, from `start` to `end`. Its returns take the place of the market's own."""

    steps_per_year: Positive | None = Field(
        default=None, description="Its observations a year. The default is from the dates."
    )

    @cached_property
    def frequency(self) -> float:
        from backtest.data import observations_per_year

        # A few days cannot tell a five-day week from a seven-day one, so the whole file is asked.
        return self.steps_per_year or observations_per_year(self.replace(start=None, end=None).loaded.values.index)


Size = float | Relative | None


class Shock(Spec):
    """What strikes at one time, just after that date's trading. A size is a new level, or `{ times = 2 }`."""

    at: When | None = Field(default=None, description="When it strikes. The default is halfway to the horizon.")
    after: Time | None = Field(default=None, description="In `then`, in place of `at`: how long after the stress's.")
    until: When | None = Field(default=None, description="When its changes end. The default is never.")
    lasting: Term | None = Field(default=None, description="In place of `until`: how long its changes last.")
    jump: Return | None = Field(default=None, description="A gap in the price, as a simple return: -0.3.")
    volatility: Annotated[Size, _level_or_relative(_AnyVolatility)] = Field(
        default=None,
        description="Of the price's own moves. For observed prices, a multiple of their returns about the same mean growth.",
    )
    implied_volatility: Annotated[Size, _level_or_relative(Volatility)] = Field(
        default=None,
        description='The volatility at which options are marked and quoted, at every maturity. It also takes { shift = "15%" }.',
    )
    jump_intensity: Annotated[Size, _level_or_relative(NonNegative)] = Field(
        default=None, description="The market's jumps a year."
    )
    correlation: Annotated[Size, _level_or_relative(Correlation)] = Field(
        default=None, description="The market's correlation."
    )
    rate: Annotated[Size, _level_or_relative(Rate)] = Field(
        default=None, description='The interest rate. It also takes { shift = "-1%" }.'
    )
    dividend: Annotated[Size, _level_or_relative(Rate)] = Field(default=None, description="The dividend yield.")
    market: dict[str, Annotated[Size, _level_or_relative(Number)]] = Field(
        default={}, description="Any other numbers of `[market]`, such as { jump_mean = -0.3 }."
    )
    spread: Annotated[Size, _level_or_relative(TradingSpread)] = Field(
        default=None, description="The spread on the underlying and on forwards."
    )
    option_spread: Annotated[Size, _level_or_relative(Spread)] = Field(
        default=None, description="The spread on options."
    )
    halt: Time | None = Field(default=None, description='How long nothing can be traded while prices move on: "4d".')
    default: Annotated[tuple[str, ...], PlainValidator(_names)] = Field(
        default=(), description='Counterparties that fail, straight after any gap: a name, a list, or "all".'
    )
    catastrophe: Annotated[Size, _level_or_relative(NonNegative)] = Field(
        default=None, description="One insured event: its loss, or a multiple of the mean event's."
    )
    history: Stretch | None = Field(default=None, description="A dated stretch of a price file to splice in.")

    def model_post_init(self, context: Any) -> None:
        for first, second in (("at", "after"), ("until", "lasting")):
            if getattr(self, first) is not None and getattr(self, second) is not None:
                raise InputError(f"cannot be given together with `{first}`. Keep one.", second)
        for key in self.market:
            if key in (*LASTING, "spot", "steps_per_year"):
                remedy = f"Give `{key}` in the stress itself." if key in LASTING else "For the price, give a `jump`."
                raise InputError(f"cannot be changed here. {remedy}", "market", key)
        for key, size in (self.changes() | {"catastrophe": self.catastrophe}).items():
            if isinstance(size, Relative) and size.shift is not None and key not in _SHIFTED:
                raise InputError("takes a level or a multiple, and not a `shift`.", key)
        if (self.until is not None or self.lasting) and not self.changes():
            raise InputError(
                "has no change to end. For how long trading stops, give `halt`.", "lasting" if self.lasting else "until"
            )

    def changes(self) -> dict[str, float | Relative]:
        sizes = {key: getattr(self, key) for key in LASTING} | self.market
        return {key: size for key, size in sizes.items() if size is not None}

    def is_empty(self) -> bool:
        sudden = self.jump, self.halt, self.catastrophe, self.history
        return not (self.changes() or self.default) and all(each is None for each in sudden)


class Stress(Shock):
    """A rerun on the same random numbers, with the premium, the terms and every belief left as they were."""

    name: str = Field(description="Its name in results.")
    library: str | None = Field(
        default=None,
        description='Start from this stress of the library, or from each of a group such as "equity". Other keys win.',
    )
    title: str = Field(default="", description="A few words on what it is.")
    facts: str = Field(default="", description="The public facts that it rests on.")
    source: str = Field(default="", description="Where those facts come from.")
    suits: tuple[MarketClass, ...] = Field(
        default=(), description="The markets that it is sized for. On another it gives a warning. Empty means any."
    )
    then: tuple[Annotated[Shock, PlainValidator(Shock.parse)], ...] = Field(
        default=(), description="More shocks, each a table with its own `at` or `after`."
    )

    @classmethod
    def prepare_keys(cls, keys: dict[str, Any]) -> dict[str, Any]:
        if (name := keys.get("library")) is not None:
            if not isinstance(name, str) or name not in _library():
                raise InputError(f'= "{name}" is not in the library. {suggest(name, _library())}', "library")
            keys = {"name": name} | _not_overridden(_library()[name], keys) | keys
        return keys

    def model_post_init(self, context: Any) -> None:
        super().model_post_init(context)
        if not self.name.strip():
            raise InputError("is empty.", "name")
        if self.after is not None:
            raise InputError("belongs in the shocks of `then`. Give the stress an `at`.", "after")
        for shock, place in [*((each, ("then", n)) for n, each in enumerate(self.then)), (self, ())]:
            if shock.is_empty() and (place or not self.then):
                raise InputError(": nothing is shocked. Give a key such as `jump`, `volatility` or `default`.", *place)


@cache
def _library() -> dict[str, dict[str, Any]]:
    folder = Path(str(resources.files("backtest.scenarios"))) / "stresses"
    return {file.stem: read_table(file) for file in sorted(folder.glob("*.toml"))}


def _not_overridden(table: dict[str, Any], given: dict[str, Any]) -> dict[str, Any]:
    """Return a stress of the library without what a user's keys replace under another name, or in `then`."""
    kept = dict(table)
    if given.get("until") is not None:
        kept.pop("lasting", None)
    if given.get("implied_volatility") is not None:
        # The library gives its course in shocks of their own, on which the user's would otherwise stack.
        kept["then"] = [shock for shock in table.get("then", ()) if "implied_volatility" not in shock]
    return kept


def list_stresses() -> list[dict[str, Any]]:
    """Return each stress in the library: its `name`, `title`, the markets that it `suits`, its `facts` and `source`.

    >>> [stress["name"] for stress in list_stresses() if "commodity" in stress["suits"]]
    ['gas-2021', 'oil-2020', 'power-2022']
    """
    shown = ("title", "facts", "source")
    return [
        {"name": name, "suits": list(table["suits"])} | {key: table[key] for key in shown}
        for name, table in _library().items()
    ]


def spelled_out(value: Any) -> Any:
    """Turn a bare name into the table that takes it from the library, and a group's name into a table for each."""
    tables: list[Any] = []
    for entry in value if isinstance(value, list | tuple) else [value]:
        table = {"library": entry} if isinstance(entry, str) else entry
        group = table.get("library") if isinstance(table, Mapping) else None
        if group in (ALL, *get_args(MarketClass)):
            names = [name for name, stress in _library().items() if group in (ALL, *stress["suits"])]
            tables += [{**table, "library": name} for name in names]
        else:
            tables.append(table)
    return tables
