"""Each strategy's worst path, replayed in full so that a report needs nothing but the saved results."""

from backtest.results.processes import stacked
from backtest.study.explain import replay
from backtest.study.findings import Findings


def add(findings: Findings) -> None:
    events, days = {}, {}
    for name, figures in findings.summary["strategies"].items():
        figures["worst_path"] = int(findings.base.pnl(name).argmin())
        events[name], days[name] = ([columns] for columns in replay(findings.setup, figures["worst_path"], name))
    findings.tables |= {"worst_events": stacked(events), "worst_days": stacked(days)}
