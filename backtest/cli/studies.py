"""The commands that take a study: run, price, scenarios and init."""

from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from backtest.cli.output import Json, print_document, print_json, print_tables, say, working
from backtest.cli.results import render
from backtest.errors import InputError

StudyName = Annotated[str, typer.Argument(metavar="STUDY", help="A study file, or a bundled scenario's name.")]
Paths = Annotated[int | None, typer.Option(help="Simulate this many paths, in place of the study's number.")]


def run(
    study: StudyName,
    out: Annotated[Path | None, typer.Option(help="The folder for results. Default: a new one in reports/.")] = None,
    paths: Paths = None,
    workers: Annotated[int | None, typer.Option(help="Threads to use. Default: all cores.")] = None,
    no_report: Annotated[bool, typer.Option("--no-report", help="Save results, but no HTML or workbook.")] = False,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace earlier results in --out.")] = False,
    resume: Annotated[bool, typer.Option("--resume", help="Finish a run that was cut short.")] = False,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler.")] = None,
    as_json: Json = False,
) -> None:
    """Run a study, print the comparison, and save the results and a report."""
    from backtest.cli.attempt import Attempt
    from backtest.reporting.document import document

    attempt = Attempt(study, overwrite, resume)
    try:
        with working() as progress, ExitStack() as held:  # the folder stays ours until its report is written
            result = attempt.run(out, held, paths=paths, workers=workers, scheduler=scheduler, progress=progress)
            content = None if as_json and no_report else document(result)
            if progress:
                progress("Writing the report", 1.0)
            written = [] if no_report or content is None else render(content, attempt.folder)
    except InputError as error:
        if attempt.is_saved:
            raise InputError(f"{error} {attempt.advice()}") from None
        raise
    except KeyboardInterrupt:  # caught out here, once the progress bar has left the line
        say(f"Stopped. {attempt.advice()}", stderr=True)
        raise typer.Exit(130) from None
    if content is None or as_json:
        print_json(result.summary)
    else:
        print_document(content)
    say(f"Results: {attempt.folder}" + "".join(f"\nReport:  {file}" for file in written), stderr=as_json)


def price(study: StudyName, paths: Paths = None, as_json: Json = False) -> None:
    """Value a study's contract, and its static hedges."""
    from backtest.api.price import price as price_study
    from backtest.reporting.prices import price_tables

    with working():
        figures = price_study(study, paths=paths)
    if as_json:
        print_json(figures)
    else:
        say(figures["title"], "bold")
        print_tables(price_tables(figures), notes=True)


def scenarios(as_json: Json = False) -> None:
    """List the bundled studies, and the library of stresses."""
    from backtest.reporting.content import Table
    from backtest.study.files import list_scenarios
    from backtest.study.requests.stress import list_stresses

    found = {"scenarios": list_scenarios(), "stresses": list_stresses()}
    if as_json:
        print_json(found)
        return
    studies = [[entry["name"], entry["title"]] for entry in found["scenarios"]]
    stresses = [[entry["name"], ", ".join(entry["suits"]), entry["title"]] for entry in found["stresses"]]
    print_tables([Table("Bundled scenarios", ["Name", "Title"], studies)])
    print_tables([Table("Stresses that a study can name", ["Name", "Suits", "Title"], stresses)])
    say("\nRun a scenario with `backtest run NAME`, or copy it out to edit with `backtest init NAME`.")


def init(
    name: Annotated[str, typer.Argument(metavar="NAME", help="A bundled scenario's name.")],
    file: Annotated[Path | None, typer.Argument(metavar="[FILE]", help="Where to put it. Default: NAME.toml.")] = None,
    as_json: Json = False,
) -> None:
    """Copy a bundled study out, to edit."""
    from backtest.study.files import copy_scenario

    written = copy_scenario(name, file)
    if as_json:
        print_json({"file": str(written)})
    else:
        say(f"Wrote {written}. Edit it, then: backtest run {written}")
