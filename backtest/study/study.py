"""A whole study: the objects that a study file describes."""

from __future__ import annotations

import datetime
from collections.abc import Callable, Mapping
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, PlainValidator, PrivateAttr

from backtest.contracts import CONTRACTS
from backtest.contracts.base import Contract
from backtest.contracts.book import contract_name
from backtest.contracts.files.file import ContractFile
from backtest.credit.parties import PROVIDER, Counterparty, Provider
from backtest.engine.costs import Costs
from backtest.engine.sampling import Sampling
from backtest.engine.strategy import Strategy
from backtest.errors import InputError
from backtest.market.calendar import TRADING_DAYS, Calendar
from backtest.models import MARKETS
from backtest.models.base import Market
from backtest.spec import Spec, suggest
from backtest.spec.base import refuse_many
from backtest.spec.spelled import Span
from backtest.spec.units import Count, Day, Maturity, Whole
from backtest.study.book import BookFile
from backtest.study.extension import Extension, product_table
from backtest.study.plugins import ORIGINS, strategies
from backtest.study.requests.periods import Period
from backtest.study.requests.risk import Risk
from backtest.study.requests.searches import ReverseStress, Solve, SweepGrid, Tune, read_grid
from backtest.study.requests.stress import Stress, spelled_out

MAX_PATHS = 2_000_000_000


def one_or_more(parse: Callable[[Any], Any]) -> PlainValidator:
    """Return a validator that takes one table, or a list of them, and gives a tuple."""

    def read(value: Any) -> tuple[Any, ...]:
        if not isinstance(value, list | tuple):
            return (parse(value),)
        refuse_many(value)
        parsed = []
        for number, table in enumerate(value):
            try:
                parsed.append(parse(table))
            except InputError as error:
                raise error.under(number) from None
        return tuple(parsed)

    return PlainValidator(read)


class Study(Spec):
    """What to simulate or replay, what is owed, and the hedges to compare. Any part may be an object or its table.

    It is frozen, and checked when it is made. `run` and `price` take it, and `replace` makes a variant.

    >>> import backtest as bt
    >>> study = bt.Study(
    ...     market=bt.GBM(volatility="20%"),
    ...     contract={"kind": "put", "strike": 100, "maturity": "1m"},
    ...     strategy=[{"kind": "none"}, {"kind": "delta"}],
    ... )
    >>> bt.run(study.replace(paths=100)).strategies
    ['none', 'delta']
    """

    title: str = Field(default="Hedging study", description="The heading of the report.")
    description: str = Field(default="", description="A sentence or two under it.")
    currency: str = Field(
        default="",
        max_length=40,
        description='What amounts are in, such as "USD". It is a label, and converts nothing.',
    )
    paths: Count = Field(
        default=100_000, le=MAX_PATHS, description="How many paths to simulate. History has its windows."
    )
    seed: Whole = Field(default=1, description="The same seed gives the same paths.")
    horizon: Maturity | None = Field(
        default=None,
        description="The length of the run, or its last date. What is still open then is marked at mid. The default is"
        " the contracts' last date.",
    )
    as_of: Day | None = Field(
        default=None, description="The date of time zero, which lets contracts have dates on paths that have none."
    )
    market: Annotated[Market, PlainValidator(MARKETS.parse)] = Field(description="Add a [market] table.")
    pricing: Annotated[Market, PlainValidator(MARKETS.parse)] | None = Field(
        default=None, description="The model that marks the contract and quotes options."
    )
    contract: Annotated[tuple[Contract, ...], one_or_more(CONTRACTS.parse)] = Field(
        default=(), description="A [contract] table, or several [[contract]] for a book that is hedged net."
    )
    book: Annotated[BookFile, PlainValidator(BookFile.parse)] | None = Field(
        default=None, description="Positions from a file, beside any contracts or in place of them."
    )
    costs: Costs = Field(default_factory=Costs, description="What trading and financing cost.")
    counterparty: dict[str, Counterparty] = Field(default={}, description="Those who can default, by name.")
    provider: Provider | None = Field(default=None, description="Our own default.")
    strategy: Annotated[tuple[Strategy, ...], one_or_more(lambda table: strategies().parse(table))] = Field(
        default=(), description="The hedges to compare, each a [[strategy]] table."
    )
    sampling: Sampling = Field(default_factory=Sampling, description="Antithetic paths and importance sampling.")
    stress: Annotated[tuple[Stress, ...], one_or_more(Stress.parse), BeforeValidator(spelled_out)] = Field(
        default=(),
        description='Each a [[stress]] table, a name from the library, or a group of those: "equity" or "all", say.',
    )
    reverse_stress: ReverseStress | None = Field(default=None, description="The smallest shocks that break a limit.")
    risk: Risk | None = Field(default=None, description="For `backtest risk`, and the check of its VaR in a dated run.")
    sweep: Annotated[tuple[SweepGrid, ...], one_or_more(read_grid)] = Field(
        default=(), description="Dotted keys and their values, run as a grid. Several [[sweep]] run one after another."
    )
    tune: Annotated[tuple[Tune, ...], one_or_more(Tune.parse)] = Field(
        default=(), description="A strategy's parameter to choose, or several [[tune]]."
    )
    solve: Annotated[tuple[Solve, ...], one_or_more(Solve.parse)] = Field(
        default=(), description="A key to solve for, or several [[solve]], each on its own."
    )
    periods: Annotated[tuple[Period, ...], one_or_more(Period.read)] = Field(
        default=(),
        description='For a dated run, stretches to report on their own: [2008, "2008-Q4", [2008-09-15, 2009-03-09]], or'
        " [[periods]] tables.",
    )
    rider: Extension | None = product_table("products.rider.request:Rider", "For a collar: the choice of its cap.")

    #: The file or bundled scenario that it was read from.
    _source: str = PrivateAttr("")
    #: The calendar of the real market, where a model of today stands in for that market.
    _calendar: Calendar | None = PrivateAttr(None)

    def model_post_init(self, context: Any) -> None:
        if self.book is not None:
            self.book.check()
        elif "contract" not in self.model_fields_set:
            raise InputError("is missing. Add a [contract] table, several [[contract]], or a [book].", "contract")
        elif not self.contract:
            raise InputError("is empty. Give at least one.", "contract")
        if self.market.is_dated and self.horizon is not None:
            raise InputError("does not apply to a dated run, which goes on to market.end. Leave it out.", "horizon")
        if sum(contract.reinvests for contract in self.contract) > 1:
            raise InputError(": only one holding can have `reinvest`.", "contract")
        if self.extensions() and self.has_dates:
            raise InputError("A table such as [rider] needs one contract that is written at the start, with no dates.")
        for extension in self.extensions():
            extension.check(self.contract)
        if self.sampling.weighted and (self.stress or self.reverse_stress):
            raise InputError(
                ": importance sampling cannot be used with stresses, which would change the weights.", "sampling"
            )
        for table in ("strategy", "stress", "periods"):
            names = [each.name for each in getattr(self, table)]
            for number, name in enumerate(names):
                if name in names[:number]:
                    raise InputError(f'= "{name}" is used twice. Give each its own name.', table, number, "name")
        for number, contract in enumerate(self.contract):
            if (party := contract.counterparty) is not None and party not in self.counterparty:
                place = ("contract", number) if len(self.contract) > 1 else ("contract",)
                problem = f'= "{party}" has no [counterparty] table. {suggest(party, self.counterparty)}'
                raise InputError(problem, *place, "counterparty")
            for reserved in (PROVIDER, contract_name(number, len(self.contract))):
                if reserved in self.counterparty:
                    raise InputError(
                        "is a name that results keep for another use. Rename it.", "counterparty", reserved
                    )

    @property
    def contract_shapes(self) -> tuple[Contract, ...]:
        """Its contracts, and one for each set of like rows of its book. Those stand for no size, strike or dates."""
        return self.contract if self.book is None else (*self.contract, *self.book.rows.shapes)

    @property
    def has_dates(self) -> bool:
        """Whether it has a calendar, a horizon of its own, a book, or contracts that are written at their own times."""
        scheduled = self.book is not None or any(not contract.schedule.is_plain for contract in self.contract)
        return scheduled or self.market.is_dated or self.as_of is not None or self.horizon is not None

    def contract_files(self) -> list[ContractFile]:
        """Return its book, and the blotters of its strategies."""
        parts = [self.book, *(value for strategy in self.strategy for _, value in strategy)]
        return [part for part in parts if isinstance(part, ContractFile)]

    def extensions(self) -> list[Extension]:
        """Return the tables of product lines that it has, such as `[rider]`."""
        return [value for _, value in self if isinstance(value, Extension)]

    def replace(self, **changes: Any) -> Study:
        """Return a copy with some of its top-level keys changed, checked again."""
        changed = super().replace(**changes)
        changed._source, changed._calendar = self._source, self._calendar
        return changed

    def to_table(self) -> dict[str, Any]:
        """Return the study with its defaults filled in. It can be read back, unless it holds objects from Python."""
        table = super().to_table()
        if self.pricing is not None:
            unset = set(self.pricing.inherited) - self.pricing.model_fields_set
            table["pricing"] = {key: value for key, value in table["pricing"].items() if key not in unset}
        for strategy, own in zip(self.strategy, table["strategy"], strict=True):
            if origin := ORIGINS.get(type(strategy)):
                own["kind"] = f"{origin.file}:{origin.name}"
        return table

    def to_json(self) -> tuple[dict[str, Any], bool]:
        """Return `to_table` in plain types, and whether that is the whole study."""
        specs = [self.market, self.pricing, *self.contract, *self.strategy]
        known = all(spec is None or spec.tag or type(spec) in ORIGINS for spec in specs)
        foreign: list[Any] = []
        # On a calendar "1m" is not a twelfth of a year, and on some markets "21d" is not either.
        spelled = self.has_dates or self.market.trading_days() != TRADING_DAYS
        return plain_types(self.to_table(), foreign, spelled), known and not foreign


def plain_types(value: Any, foreign: list[Any] | None = None, spelled: bool = False) -> Any:
    """Return a value in the types of JSON. Objects that have no such form are named, and added to `foreign`.

    With `spelled`, terms keep their units.
    """
    if isinstance(value, Mapping):
        return {str(key): plain_types(item, foreign, spelled) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain_types(item, foreign, spelled) for item in value]
    if isinstance(value, Span):
        return value.written() if spelled else float(value)
    if isinstance(value, datetime.date):
        return value.isoformat()
    if isinstance(value, str | int | float):
        return value
    if foreign is not None:
        foreign.append(value)
    return f"<{type(value).__name__} from Python>"
