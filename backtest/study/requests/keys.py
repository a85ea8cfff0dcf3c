"""Dotted keys, such as "costs.spread" or "strategy.weekly delta.every", read from a study and changed in it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from backtest.errors import InputError
from backtest.spec import Spec, suggest
from backtest.spec.base import show

Step = str | int


def _has_key(node: Any, key: str) -> bool:
    return key in getattr(type(node), "model_fields", ())


def _names(node: Mapping[str, Any] | tuple[Any, ...]) -> dict[str, Step]:
    """Return where each member is, by its name. One of a list that has no name goes by its number, from 1."""
    if isinstance(node, Mapping):
        return {name: name for name in node}
    return {getattr(member, "name", str(number + 1)): number for number, member in enumerate(node)}


def _holder(spec: Spec, key: str) -> str | None:
    """Name the part of a party or a claim's default that holds a key which a study file writes beside it."""
    for name in ("default", "rules"):
        part = getattr(spec, name, None)
        members = part if isinstance(part, tuple) else [part]
        if any(_has_key(member, key) for member in members):
            return name
    return None


def steps(node: Any, key: str) -> list[tuple[Step, str]]:
    """Return the parts of `node` that a key leads into, each with the rest of the key."""
    head, _, rest = key.partition(".")
    if isinstance(node, Spec):
        if head in type(node).model_fields or (node.tag and key == node.tag[0]):
            return [(head, rest)]
        if holder := _holder(node, head):
            return [(holder, key)]
        raise InputError(f"{show(head)} is not a known key there. {suggest(head, type(node).model_fields)}")
    if isinstance(node, Mapping | tuple):
        names = _names(node)
        # A name may itself hold dots.
        if matches := [name for name in names if f"{key}.".startswith(f"{name}.")]:
            name = max(matches, key=len)
            return [(names[name], key[len(name) + 1 :])]
        if isinstance(node, tuple):
            if shared := [number for number, member in enumerate(node) if _has_key(member, head)]:
                return [(number, key) for number in shared]
            if len(node) == 1 and not rest:
                return [(0, key)]
        raise InputError(f"{show(head)} is not a known name there. {suggest(head, names)}")
    raise InputError(f"the study has no table to hold {show(head)}. Add one.")


def _child(node: Any, step: Any) -> Any:
    return getattr(node, step, None) if isinstance(node, Spec) else node[step]


def value_at(node: Any, key: str) -> Any:
    """Return what a key holds. Where it stands for several, that is the first."""
    while key:
        step, key = steps(node, key)[0]
        node = _child(node, step)
    return node


def changed(node: Any, values: Mapping[str, Any]) -> Any:
    """Return a copy with some keys set. They are set together, so that they need only agree at the end."""
    if "" in values:
        if len(values) > 1:
            raise InputError("a table cannot be set together with one of its own keys.")
        return values[""]
    below: dict[Any, dict[str, Any]] = defaultdict(dict)
    for key, value in values.items():
        for step, rest in steps(node, key):
            below[step][rest] = value
    new = {step: changed(_child(node, step), own) for step, own in below.items()}
    if isinstance(node, tuple):
        return tuple(new.get(number, each) for number, each in enumerate(node))
    if isinstance(node, Mapping):
        return {**node, **new}
    if node.tag and node.tag[0] in new:
        # Another class is wanted, and the table's owner knows where to find it. A saved study spells out the defaults
        # of this one, which that may not take.
        return {key: value for key, value in node.kept_keys(new).items() if not node.is_default(key)} | new
    return node.replace(**new)
