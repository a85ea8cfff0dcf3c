"""The base of everything that a study file can name."""

from __future__ import annotations

import difflib
import inspect
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import TYPE_CHECKING, Any, ClassVar, Self

from pydantic import BaseModel, ConfigDict, ValidationError

from backtest.errors import InputError
from backtest.spec.help import signature, with_parameters
from backtest.spec.spelled import OfSpot, OnDate, Percentage
from backtest.spec.units import Deliberate

if TYPE_CHECKING:
    from pydantic._internal._model_construction import ModelMetaclass
else:
    ModelMetaclass = type(BaseModel)

MAX_TABLES = 200


def suggest(word: str, known: Iterable[str]) -> str:
    """Return a sentence that offers the nearest known word, or else lists them all."""
    choices = sorted(known)
    nearest = difflib.get_close_matches(str(word).lower(), choices, n=1)
    if nearest:
        return f'Did you mean "{nearest[0]}"?'
    return f"Choose from: {', '.join(choices)}." if choices else "None is defined."


def refuse_unknown(keys: Iterable[str], known: Collection[str]) -> None:
    """Refuse the first key that is not known, and offer the nearest one that is."""
    for key in keys:
        if key not in known:
            raise InputError(f"is not a known key. {suggest(key, known)}", key)


def refuse_many(tables: Collection[Any], *key: str) -> None:
    """Refuse more tables under one key than a study file should hold."""
    if len(tables) > MAX_TABLES:
        raise InputError(f"has {len(tables):,} tables, and the limit is {MAX_TABLES}.", *key)


def _holds_tables(value: Any) -> bool:
    if isinstance(value, dict):
        value = list(value.values())
    return isinstance(value, list | tuple) and any(isinstance(item, Mapping | Spec) for item in value)


def show(value: Any) -> str:
    """Spell a value as a study file would, cut short if it is long."""
    text = str(value)
    if isinstance(value, str):
        text = f'"{value}"'
    elif isinstance(value, bool):
        text = text.lower()
    return text if len(text) <= 60 else f"{text[:57]}..."


class _SpecClass(ModelMetaclass):
    """Lets `help` and notebooks show a class's declared parameters, where they would show only `**keys`."""

    @property
    def __signature__(cls) -> inspect.Signature:
        return signature(cls.model_fields)  # type: ignore[attr-defined]

    @__signature__.setter
    def __signature__(cls, generated: Any) -> None:
        """Ignore pydantic's own, which it makes only once the class has been used."""


class Spec(BaseModel, metaclass=_SpecClass):
    """A frozen set of named parameters, checked when it is made.

    Each annotated attribute is a keyword in Python, a key in a study file and a row of the reference page. A subclass
    that must rewrite its keys overrides `prepare_keys`, and one that checks them together overrides `model_post_init`.
    """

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

    #: Keys that switch something on, each with the keys that only shape it, and so have no effect without it.
    dependent_keys: ClassVar[dict[str, tuple[str, ...]]] = {}

    #: The docstring as it was written. `__doc__` has a list of the parameters added.
    about: ClassVar[str] = ""

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        cls.tag = cls.__dict__.get("tag")  # a user's subclass is not the thing that its parent's word names

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        cls.about = inspect.cleandoc(cls.__dict__.get("__doc__") or "")
        cls.__doc__ = with_parameters(cls.about, cls.model_fields)

    def __init__(self, /, **given: Any) -> None:
        keys = self.prepare_keys(dict(given))
        refuse_unknown(keys, type(self).model_fields)
        for key, value in keys.items():
            if _holds_tables(value):
                refuse_many(value, key)
        try:
            super().__init__(**self.implied_keys(keys) | keys)
        except ValidationError as error:
            raise _explain(error.errors()[0], type(self)) from None
        self.model_fields_set.intersection_update(keys)
        self.note_given(given)

    @classmethod
    def prepare_keys(cls, keys: dict[str, Any]) -> dict[str, Any]:
        """Return the keys to validate, from those that the user gave: with a preset or a fit filled in, say."""
        return keys

    def note_given(self, given: Mapping[str, Any]) -> None:
        """Finish a new object that needs to know what the user wrote, before `prepare_keys` rewrote it."""

    @property
    def word(self) -> str:
        """The word that names it in a study file, such as "merton", or else its class's name."""
        return self.tag[1] if self.tag else type(self).__name__

    @classmethod
    def implied_keys(cls, keys: Mapping[str, Any]) -> dict[str, Any]:
        """Return the defaults that depend on other keys. They count as not given, so they follow a change of those."""
        return {}

    @classmethod
    def parse(cls, table: Any) -> Self:
        """Make one from a study file's table. One already made passes through."""
        if isinstance(table, cls):
            return table
        if not isinstance(table, Mapping):
            raise InputError(f"= {show(table)} must be a table, with keys from: {', '.join(cls.model_fields)}.")
        return cls(**table)

    def _values(self) -> tuple[Any, ...]:
        return tuple(getattr(self, key) for key in type(self).model_fields)

    def __eq__(self, other: object) -> bool:
        """Compare the parameters alone. Arrays and Series are equal only to themselves."""
        if type(other) is not type(self):
            return False
        pairs = zip(self._values(), other._values(), strict=True)
        return all(a is b or (not (_is_data(a) or _is_data(b)) and a == b) for a, b in pairs)

    def __hash__(self) -> int:
        return hash((type(self), *(value for value in self._values() if _tells_apart(value))))

    def replace(self, **changes: Any) -> Self:
        """Return a copy with some parameters changed, checked again."""
        return type(self)(**self.kept_keys(changes) | changes)

    def kept_keys(self, changing: Collection[str]) -> dict[str, Any]:
        """Return the keys that a study file would still hold, were its author to edit those `changing`."""
        return {key: getattr(self, key) for key in self.model_fields_set}

    def with_numbers(self, convert: Callable[[float, str], float]) -> Self:
        """Return it with each number, at any depth, replaced by what `convert` makes of it and its key, unchecked."""
        values = {key: _converted(getattr(self, key), key, convert) for key in type(self).model_fields}
        changes = {key: value for key, value in values.items() if value is not getattr(self, key)}
        return self.unchecked(**changes) if changes else self

    def unchecked(self, **changes: Any) -> Self:
        """Return a copy with some parameters changed and nothing checked, for values that the program has worked out."""
        copy = self.model_copy(update=changes)
        for cached in copy.__dict__.keys() - type(self).model_fields.keys():
            del copy.__dict__[cached]
        return copy

    def declared_by(self, base: type[Spec], key: str) -> Any:
        """Return a parameter that a base class declares, or its default if a user's subclass has its own of that name."""
        field = base.model_fields[key]
        return getattr(self, key) if type(self).model_fields[key].description == field.description else field.default

    def is_default(self, key: str) -> bool:
        """Return whether a parameter has its default value, whether or not the user wrote it out."""
        value = getattr(self, key)
        return not _is_data(value) and value == type(self).model_fields[key].get_default(call_default_factory=True)

    def to_table(self) -> dict[str, Any]:
        """Return the parameters as the table of a study file, with the defaults that depend on no other key."""
        table = dict([self.tag] if self.tag else [])
        values = {key: getattr(self, key) for key in type(self).model_fields}
        implied = self.implied_keys(values).keys() - self.model_fields_set
        return table | {key: _plain(value) for key, value in values.items() if value is not None and key not in implied}


def _converted(value: Any, key: str, convert: Callable[[float, str], float]) -> Any:
    """Return the very same object where nothing in it changes."""
    if isinstance(value, float):
        return convert(value, key)
    if isinstance(value, Spec):
        return value.with_numbers(convert)
    if isinstance(value, tuple):
        items = tuple(_converted(item, key, convert) for item in value)
        return value if all(new is old for new, old in zip(items, value, strict=True)) else items
    return value


def _tells_apart(value: Any) -> bool:
    """Return whether a value is cheap and safe to hash. Leaving too many out would make dictionaries of specs quadratic."""
    if isinstance(value, tuple):
        return len(value) <= 2 and all(isinstance(item, float) for item in value)
    return isinstance(value, int | float | str | Spec)


def _is_data(value: Any) -> bool:
    return getattr(value, "ndim", 0) > 0


def _plain(value: Any) -> Any:
    if isinstance(value, Deliberate | OfSpot | OnDate | Percentage):
        return value.written()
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
    if fault["type"] == "model_type":
        return InputError(f"= {show(fault['input'])} must be a table.", *place)
    if fault["type"] == "tuple_type":
        return InputError(f"= {show(fault['input'])} must be a list.", *place)
    if cause is not None:
        return InputError(f"= {show(fault['input'])} {cause}" if place else str(cause), *place)
    reason = fault["msg"].replace("Input should be", "must be").replace("'", '"')
    return InputError(f"= {show(fault['input'])} is not allowed: {reason[0].lower()}{reason[1:]}.", *place)
