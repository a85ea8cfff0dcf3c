"""Everything that the figures rest on, and how to make them again."""

from backtest.reporting.content import Listing, Section, Table
from backtest.results.result import Result


def build(result: Result) -> Section:
    """Return the closing section: the study's assumptions, what each strategy holds, and the versions and data used."""
    summary = result.summary
    strategies = []
    for name, strategy in summary["strategies"].items():
        description = strategy["holds"]
        if strategy["schedule"]:
            description += f"; {strategy['schedule']}"
        strategies.append([name, description])
    provenance = [["Software", ", ".join(f"{name} {version}" for name, version in summary["versions"].items())]]
    provenance += [[name, f"SHA-256 {digest[:16]}"] for name, digest in summary["data"].items()]
    note = (
        "Rates are continuous, times are in years, and spreads are the full bid-ask width, of which a trade pays half."
    )
    parts: list[str | Table | Listing] = [
        Table("The study", ["Item", "Assumed"], list(summary["assumptions"].items()), note),
        Table("The strategies", ["Strategy", "What it holds, and when it trades"], strategies),
        Table("Software and data", ["Item", "Version"], provenance),
    ]
    if summary["command"]:
        parts.append(Listing("To reproduce these figures", summary["command"]))
        title = "The study in full, saved beside the results as study.toml"
        parts.append(Listing(title, summary["study_file"], folded=True))
    else:
        parts.append("This study held objects from Python, so only the program that made it can reproduce it.")
    return Section("Assumptions", parts)
