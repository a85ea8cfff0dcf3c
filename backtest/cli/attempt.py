"""One use of `backtest run`: which folder it takes, and what to tell the user if it stops."""

from __future__ import annotations

from contextlib import ExitStack
from pathlib import Path
from typing import Any

from backtest.api.run import run
from backtest.results.folders import checkpoint_folder, reserve, reserve_new, unfinished_folders
from backtest.results.locks import FolderInUse
from backtest.results.result import Result
from backtest.runner.checkpoint import CannotResume


class Attempt:
    """Runs a study file or a scenario into a folder, and keeps track of how far it got."""

    def __init__(self, study: str, overwrite: bool, resume: bool) -> None:
        self._study, self._overwrite, self._resume = study, overwrite, resume
        self._default = Path("reports") / Path(study).stem
        #: The folder that it is using, or used last.
        self.folder = self._default
        self.is_saved = False

    def run(self, out: Path | None, held: ExitStack, **options: Any) -> Result:
        """Run the study. The folder that it ends in stays reserved until `held` is closed."""
        if out is not None:
            return self._run_in(reserve(out), held, options)
        refusals = []
        # Studies that share a name, or differ only in --paths, each have their own among these.
        for folder in unfinished_folders(self._default) if self._resume else ():
            try:
                return self._run_in(reserve(folder), held, options)
            except (CannotResume, FolderInUse) as refusal:
                refusals.append(refusal)
                held.close()
        if refusals:
            raise refusals[0]
        return self._run_in(reserve(self._default) if self._overwrite else reserve_new(self._default), held, options)

    def _run_in(self, reserving: Any, held: ExitStack, options: dict[str, Any]) -> Result:
        reservation = held.enter_context(reserving)
        self.folder = reservation.folder
        result = run(self._study, out=reservation, overwrite=self._overwrite, resume=self._resume, **options)
        self.is_saved = True
        return result

    def advice(self) -> str:
        """Say what became of the work, and how to go on."""
        if self.is_saved:
            return f"The results are saved. For their report, run: backtest report {self.folder}"
        if checkpoint_folder(self.folder).exists():
            return "To go on, run the same command with --resume."
        return "Nothing was saved."
