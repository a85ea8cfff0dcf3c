"""A file of positions or trades, as a part of a study."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

from backtest.contracts.files.keys import FileKeys

if TYPE_CHECKING:  # the reader imports pandas, which a study with no file should not wait for
    from backtest.contracts.files.rows import ContractRows


class ContractFile(FileKeys):
    """A table with a contract on each row, and a column for each of the contracts' keys."""

    @cached_property
    def rows(self) -> ContractRows:
        """Its rows, read and checked on first use."""
        from backtest.contracts.files.rows import ContractRows

        return ContractRows(self)
