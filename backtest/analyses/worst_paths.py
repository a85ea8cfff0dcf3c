"""Each strategy's worst path, replayed in full so that a report needs nothing but the saved results."""

from backtest.analyses.findings import Findings
from backtest.results.processes import stacked
from backtest.runner.replay import replay


def add(findings: Findings) -> None:
    events, days = {}, {}
    for name, figures in findings.summary["strategies"].items():
        figures["worst_path"] = int(findings.base.pnl(name).argmin())
        events[name], days[name] = ([columns] for columns in replay(findings.plan, figures["worst_path"], name))
    findings.tables |= {"worst_events": stacked(events), "worst_days": stacked(days)}
