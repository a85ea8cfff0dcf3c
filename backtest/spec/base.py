"""The base of everything that a study file can name."""

from __future__ import annotations

import difflib
from collections.abc import Iterable, Mapping
from typing import Any, ClassVar, Self

from pydantic import BaseModel, ConfigDict, ValidationError

from backtest.errors import InputError
from backtest.spec.units import Deliberate


def suggest(word: str, known: Iterable[str]) -> str:
    """Return a sentence that offers the nearest known word, or else lists them all."""
    choices = sorted(known)
    nearest = difflib.get_close_matches(str(word).lower(), choices, n=1)
    if nearest:
        return f'Did you mean "{nearest[0]}"?'
    return f"Choose from: {', '.join(choices)}." if choices else "None is defined."


def show(value: Any) -> str:
    """Spell a value as a study file would, cut short if it is long."""
    text = f'"{value}"' if isinstance(value, str) else str(value).lower() if isinstance(value, bool) else str(value)
    return text if len(text) <= 60 else f"{text[:57]}..."


class Spec(BaseModel):
    """A frozen set of named parameters, checked when it is made."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        arbitrary_types_allowed=True,
        allow_inf_nan=False,
        validate_default=True,
        defer_build=True,
    )

    #: The key and the word that choose this class in a study file, such as ("kind", "call").
    tag: ClassVar[tuple[str, str] | None] = None

    def __init__(self, /, **keys: Any) -> None:
        known = type(self).model_fields
        for key in keys:
            if key not in known:
                raise InputError(f"is not a known key. {suggest(key, known)}", key)
        try:
            super().__init__(**keys)
        except ValidationError as error:
            raise _explain(error.errors()[0], type(self)) from None

    def replace(self, **changes: Any) -> Self:
        """Return a copy with some parameters changed, checked again."""
        return type(self)(**{key: getattr(self, key) for key in self.model_fields_set} | changes)

    def to_table(self) -> dict[str, Any]:
        """Return the parameters as the table of a study file, defaults included."""
        table = dict([self.tag] if self.tag else [])
        return table | {key: _plain(value) for key, value in self if value is not None}


def _plain(value: Any) -> Any:
    if isinstance(value, Deliberate):
        return f"{100 * value:.17g}%"
    if isinstance(value, Spec):
        return value.to_table()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value


def _explain(fault: Any, owner: type[Spec]) -> InputError:
    place = fault["loc"]
    cause = fault.get("ctx", {}).get("error")
    if isinstance(cause, InputError):
        return cause.under(*place)
    if fault["type"] == "missing":
        field = owner.model_fields.get(place[0])
        meaning = f" {field.description}" if field and field.description else ""
        return InputError(f"is missing.{meaning}", *place)
    if cause is not None:
        return InputError(f"= {show(fault['input'])} {cause}" if place else str(cause), *place)
    reason = fault["msg"].replace("Input should be", "must be").replace("'", '"')
    return InputError(f"= {show(fault['input'])} is not allowed: {reason[0].lower()}{reason[1:]}.", *place)
