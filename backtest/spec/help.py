"""Turns declared parameters into what `help` shows: a signature, and a list with each one's meaning."""

from __future__ import annotations

import inspect
from collections.abc import Mapping

from pydantic.fields import FieldInfo


def _required_first(fields: Mapping[str, FieldInfo]) -> list[tuple[str, FieldInfo]]:
    return sorted(fields.items(), key=lambda item: not item[1].is_required())


def signature(fields: Mapping[str, FieldInfo]) -> inspect.Signature:
    """Return the signature of a class that takes these fields as keywords."""
    parameters = []
    for key, field in _required_first(fields):
        default = inspect.Parameter.empty if field.is_required() else field.get_default(call_default_factory=True)
        parameters.append(inspect.Parameter(key, inspect.Parameter.KEYWORD_ONLY, default=default))
    return inspect.Signature(parameters)


def with_parameters(docstring: str, fields: Mapping[str, FieldInfo]) -> str:
    """Return a docstring followed by the description of each field that has one."""
    entries = [f"    {key}: {field.description}" for key, field in _required_first(fields) if field.description]
    if not entries:
        return docstring
    return "\n".join([docstring, "", "Parameters:", *entries])
