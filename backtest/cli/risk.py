"""The command that measures today's risk."""

import json
from pathlib import Path
from typing import Annotated

import typer

from backtest.cli.output import Json, print_document, print_json, say, working
from backtest.cli.results import render
from backtest.cli.studies import StudyName


def risk(
    study: StudyName,
    strategy: Annotated[
        str | None, typer.Option(help="In a dated run, count this strategy's hedges in the headline. Default: none.")
    ] = None,
    out: Annotated[Path | None, typer.Option(help="A new folder for the files. Default: one in reports/.")] = None,
    no_report: Annotated[bool, typer.Option("--no-report", help="Save the figures, but no HTML or workbook.")] = False,
    as_json: Json = False,
) -> None:
    """Measure a book's risk on the last date: Greeks, shocks, stresses, VaR and shortfall."""
    from backtest.api.risk import risk as measure_risk
    from backtest.reporting.risk import risk_document
    from backtest.results.folders import reserve, reserve_new
    from backtest.results.storage import write_whole

    reserving = reserve(out) if out else reserve_new(Path("reports") / f"{Path(study).stem}-risk")
    with working() as progress, reserving as reservation:
        stage = reservation.open_stage(overwrite=False)
        figures = measure_risk(study, strategy=strategy, progress=progress)
        content = risk_document(figures)
        write_whole(stage / "risk.json", json.dumps(figures, indent=1, allow_nan=False).encode())
        written = [] if no_report else render(content, stage)
        reservation.publish(overwrite=False)
    if as_json:
        print_json(figures)
    else:
        print_document(content)
    reports = "".join(f"\nReport:  {reservation.folder / file.name}" for file in written)
    say(f"Figures: {reservation.folder / 'risk.json'}{reports}", stderr=as_json)
