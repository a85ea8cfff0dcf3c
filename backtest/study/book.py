"""The table `[book]`: positions from a file."""

from __future__ import annotations

from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from backtest.contracts.files.options import ContractFile
from backtest.data.text.messages import listed, quoted
from backtest.errors import InputError


def _one_or_more(names: Any) -> Any:
    return (names,) if isinstance(names, str) else names


class BookFile(ContractFile):
    """Positions of any kinds, one on each row, with a column for each key. `position` is signed: positive is bought."""

    by: Annotated[tuple[str, ...], BeforeValidator(_one_or_more)] = Field(
        default=(), description='Columns that the report adds up results by, each in a table: ["Desk", "Product"].'
    )

    def check(self) -> None:
        """Read the file, and refuse whatever is wrong with it in any market."""
        try:
            names = list(self.rows.table)
        except InputError as error:
            raise (error.under("book") if error.key else error) from None
        for name in self.by:
            if name not in names:
                problem = f"names {quoted(name)}, which is not a column. Choose from: {listed(map(quoted, names))}."
                raise InputError(problem, "book", "by")
