from backtest.study.findings import Findings


def add(findings: Findings) -> None:
    pass
