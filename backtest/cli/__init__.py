"""The `backtest` command. Commands import the library as they start, so that `--help` is quick."""

import atexit
import gc
import os
import sys

import typer

from backtest.cli import data, results, risk, studies
from backtest.cli.output import complain, tolerant_streams
from backtest.errors import InputError

app = typer.Typer(
    name="backtest",
    help="Backtest hedges on real and simulated paths, with jumps and defaults. Start with: backtest run sp500-collar",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    studies.run,
    studies.price,
    risk.risk,
    studies.scenarios,
    studies.init,
    results.explain,
    results.report,
    data.inspect,
    data.calibrate,
):
    app.command()(command)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(version("hedging-backtest"))
        raise typer.Exit


@app.callback()
def _options(
    version: bool = typer.Option(False, "--version", help="Print the version.", callback=_print_version, is_eager=True),
) -> None:
    pass


def main() -> None:
    """Run the command. Bad input is reported in a sentence, and exits with 2."""
    # Blocks are what runs in parallel. BLAS's own threads would only spin beside them, and on the small fits.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # A full collection walks all that Numba and pandas have imported, and Python's exit makes several.
    gc.set_threshold(*gc.get_threshold()[:2], 100)
    atexit.register(gc.freeze)
    tolerant_streams()
    try:
        app()
    except InputError as error:
        complain(str(error))
        sys.exit(2)
    except MemoryError:
        complain("There is not enough memory for this study. Use fewer paths, steps or strategies.")
        sys.exit(1)
