"""The error and the warning that users meet."""

from __future__ import annotations

Key = tuple[str | int, ...]


class InputError(ValueError):
    """Input that cannot be used. The message says where, what and what to do.

    `key` is the place in a study, and `problem` continues the sentence that it starts:
    `InputError("= 20 means 2,000% a year.", "market", "volatility")`.
    """

    def __init__(self, problem: str, *key: str | int, source: str = "") -> None:
        super().__init__(problem, *key)  # SimPy and pickle rebuild an error from its arguments
        self.problem = problem
        self.key: Key = key
        self.source = source

    def under(self, *parents: str | int, source: str = "") -> InputError:
        """Return the same error, placed inside the tables `parents` of the file `source`."""
        problem = self.problem if self.key or not parents or self.problem[:1] in "=:" else f": {self.problem}"
        return InputError(problem, *parents, *self.key, source=self.source or source)

    def __str__(self) -> str:
        # People count the tables of a study file from one.
        place = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in self.key).lstrip(".")
        gap = " " if place and not self.problem.startswith(":") else ""
        return f"{self.source + ': ' if self.source else ''}{place}{gap}{self.problem}"


class BacktestWarning(UserWarning):
    """Something that does not stop a study, but bears on how far its figures can be trusted."""
