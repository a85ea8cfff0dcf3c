"""Turning a library's failure on a damaged file into a refusal that the user can act on."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from backtest.data.text.messages import quoted
from backtest.errors import InputError


class DamagedFileError(InputError):
    """A library could not open a file. Another library may still be able to."""


@contextmanager
def refusing_damage(kind: str, source: str) -> Iterator[None]:
    """Refuse the file `source`, which is a `kind` such as "workbook", on any failure inside the block."""
    try:
        yield
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # libraries fail in many ways, and a Rust panic is no Exception
        raise DamagedFileError(
            f"this {kind} cannot be opened ({quoted(error)}). It may be damaged or have a password: export it again.",
            source=source,
        ) from None
