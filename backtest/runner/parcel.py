"""A plan packed for another machine, with its data and the user's own code."""

from __future__ import annotations

import dis
import io
import pickle
import threading
from dataclasses import dataclass, field, replace
from types import CodeType, ModuleType
from typing import Any

from backtest.engine.plan import RunPlan
from backtest.errors import InputError, ResourceError
from backtest.models.valuation import Valuations
from backtest.runner.versions import code_digest, versions
from backtest.study.own_modules import own_modules, provide
from backtest.study.plugins import ORIGINS, load_class, modules_behind

_opening = threading.Lock()


def software() -> dict[str, str]:
    """Return what must be the same here and on a worker. Python's last digit need not be."""
    needed = versions() | {"the hedging-backtest source": code_digest()}
    return needed | {"python": minor_version(needed["python"])}


def minor_version(version: str) -> str:
    """Return "3.11" for "3.11.7"."""
    return ".".join(version.split(".")[:2])


def mismatch(who: str, name: str, theirs: str, ours: str) -> ResourceError:
    """Return the error for a worker or a scheduler whose software differs from this machine's."""
    return ResourceError(
        f"{who} has {name} {theirs}, and this machine {ours}."
        " Install the same on both, or results would depend on where a block ran."
    )


@dataclass
class Parcel:
    """A worker opens this once for all its blocks. Until then it is plain text and bytes, which any Python can read."""

    software: dict[str, str]
    #: The user's modules and strategy files, pickled.
    code: bytes
    #: The plan, pickled. It can be read only once that code is in place.
    content: bytes
    _opened: RunPlan | None = field(default=None, repr=False)

    @classmethod
    def of(cls, plan: RunPlan) -> Parcel:
        """Pack a plan, without the tables that its valuations have built."""
        for spec in (*plan.strategies, *plan.contracts):
            # Pydantic keeps the local variables around a class defined in a function, and they would travel with it.
            type(spec).__pydantic_parent_namespace__ = None
        try:
            content, needed = _pickled(replace(plan, valuations=Valuations()))
        except (pickle.PicklingError, TypeError, AttributeError) as error:
            raise InputError(f"The study holds something that cannot be sent to a worker: {error}") from error
        modules = sorted({*own_modules(needed), *modules_behind(plan.strategies)})
        origins = [ORIGINS[type(strategy)] for strategy in plan.strategies if type(strategy) in ORIGINS]
        return cls(software(), pickle.dumps((modules, origins)), content)

    def __reduce__(self) -> tuple[Any, ...]:
        return Parcel, (self.software, self.code, self.content)

    def open(self) -> RunPlan:
        """Return the plan, on a worker whose software is the same as the sender's."""
        with _opening:
            if self._opened is None:
                for name, here in software().items():
                    if here != self.software.get(name):
                        raise mismatch("A Dask worker", name, here, self.software.get(name, "another"))
                self._opened = self._unpacked()
            return self._opened

    def _unpacked(self) -> RunPlan:
        try:
            modules, origins = pickle.loads(self.code)
            provide(modules)
            for origin in origins:
                load_class(origin)
            return pickle.loads(self.content)
        except Exception as error:
            raise ResourceError(
                f"A Dask worker cannot load the study's Python code ({type(error).__name__}: {error}). Your own modules"
                " are sent there, but not the packages that they import or the files that they read."
            ) from None


def _pickled(plan: RunPlan) -> tuple[bytes, set[str]]:
    """Pickle a plan, and name the modules that reading and running it will import."""
    import cloudpickle  # an optional dependency

    needed: set[str] = set()

    class Noting(cloudpickle.Pickler):
        def reducer_override(self, value: Any) -> Any:
            reduced = super().reducer_override(value)
            if isinstance(value, ModuleType):
                needed.add(value.__name__)
            elif isinstance(value, CodeType):  # of a function that travels whole, such as a notebook's
                needed.update(_imports_in(value))
            elif reduced is NotImplemented and callable(value):
                needed.add(str(getattr(value, "__module__", "")))
            return reduced

    content = io.BytesIO()
    Noting(content).dump(plan)
    return content.getvalue(), needed


def _imports_in(code: CodeType) -> list[str]:
    names, module = [], ""
    for step in dis.get_instructions(code):
        if step.opname == "IMPORT_NAME":
            module = step.argval
            names.append(module)
        elif step.opname == "IMPORT_FROM":
            names.append(f"{module}.{step.argval}")
    return names
