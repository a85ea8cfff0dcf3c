"""The error and the warning that users meet."""

from __future__ import annotations

Key = tuple[str | int, ...]


class InputError(ValueError):
    """A study, a file or an argument that cannot be used. The message says where, what and what to do.

    The command prints the message and exits with 2. A strategy, contract or model of your own may raise it too.

    Args:
        problem: What is wrong, and what to do. It continues the sentence that `key` starts.
        key: The place in a study: names of tables and keys, and positions in lists, counted from zero.
        source: The name of the study's file, if it has one.

    >>> print(InputError("= 20 means 2,000% a year.", "market", "volatility", source="call.toml"))
    call.toml: market.volatility = 20 means 2,000% a year.
    >>> print(InputError("is empty.", "strategy", 0, "name"))
    strategy[1].name is empty.
    """

    def __init__(self, problem: str, *key: str | int, source: str = "") -> None:
        super().__init__(problem, *key)  # SimPy and pickle rebuild an error from its arguments
        self.problem = problem
        self.key: Key = key
        self.source = source

    def under(self, *parents: str | int, source: str = "") -> InputError:
        """Return the same error, placed inside the tables `parents` of the file `source`."""
        problem = self.problem
        is_whole_sentence = not self.key and problem[:1] not in "=:"
        if parents and is_whole_sentence:
            problem = f": {problem}"
        return InputError(problem, *parents, *self.key, source=self.source or source)

    def __str__(self) -> str:
        # People count the tables of a study file from one.
        place = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in self.key).lstrip(".")
        gap = " " if place and not self.problem.startswith(":") else ""
        message = f"{place}{gap}{self.problem}"
        return f"{self.source}: {message}" if self.source else message


class ResourceError(InputError):
    """A fault in what a run uses, such as its folder, its disk or its cluster. The study itself is sound."""


class BacktestWarning(UserWarning):
    """Something that does not stop a study, but bears on how far its figures can be trusted.

    A run's warnings are also kept in `result.summary["warnings"]`, and shown in its report. Python's own filters can
    silence them, or make them errors:

    >>> import warnings
    >>> import backtest as bt
    >>> with warnings.catch_warnings(action="error", category=bt.BacktestWarning):
    ...     bt.run({
    ...         "market": {"model": "gbm", "volatility": "20%", "steps_per_year": 12},
    ...         "contract": {"kind": "call", "strike": 100, "maturity": "1y"},
    ...         "strategy": {"kind": "delta"},
    ...         "paths": 50,
    ...     })
    Traceback (most recent call last):
    backtest.errors.BacktestWarning: With 50 paths, some figures are left empty...
    """
