"""Tables of a study file that belong to a product line, such as `[rider]`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, ClassVar

from pydantic import Field, GetCoreSchemaHandler, PlainValidator

from backtest.contracts.base import Contract
from backtest.spec import Spec
from backtest.spec.registry import load


class Extension(Spec):
    """A request for a product's own analysis. The core reads it, checks it and allows for its reruns, and no more."""

    #: Whether its analysis trades at the study's spreads, whatever the strategies do.
    uses_costs: ClassVar[bool] = False

    def check(self, contracts: Sequence[Contract]) -> None:
        """Refuse a study whose contracts it does not suit."""

    def rerun_paths(self) -> int | None:
        """Return how many simulated paths its reruns take, where that is not the study's own number."""
        return None


class ExtensionTable:
    """Marks a field of `Study` as holding the `Extension` that a "module:Class" names. It is imported when first used."""

    def __init__(self, name: str) -> None:
        self._name = name

    @property
    def kind(self) -> type[Extension]:
        """The class itself."""
        return load(self._name)

    def __get_pydantic_core_schema__(self, source: Any, handler: GetCoreSchemaHandler) -> Any:
        validator = PlainValidator(lambda table: None if table is None else self.kind.parse(table))
        return validator.__get_pydantic_core_schema__(source, handler)


def product_table(name: str, description: str) -> Any:
    """Declare a field of `Study` for the `Extension` that a "module:Class" names.

    Keep the declaration to one line, which is then a registry line: it is deleted with its product.
    """
    field: Any = Field(default=None, description=description)
    field.metadata.append(ExtensionTable(name))
    return field
