"""Each strategy's worst path, replayed in full so that a report needs nothing but the saved results."""

from backtest.analyses.findings import Findings
from backtest.results.processes import stacked
from backtest.runner.replay import journal_columns, replay


def add(findings: Findings) -> None:
    """Add the tables `worst_events` and `worst_days`. A dated run has only the one path, and has recorded it already."""
    events, days, recorded = {}, {}, findings.base.recorded
    for number, (name, figures) in enumerate(findings.summary["strategies"].items()):
        figures["worst_path"] = int(findings.base.pnl(name).argmin())
        if recorded is None:
            own_events, own_days = replay(findings.plan, figures["worst_path"], name)
        else:
            own_events, own_days = journal_columns(recorded, recorded.accounts[number])
        events[name], days[name] = [own_events], [own_days]
    findings.tables |= {"worst_events": stacked(events), "worst_days": stacked(days)}
