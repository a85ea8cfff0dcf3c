from backtest.reporting.content import Section
from backtest.results.result import Result


def build(result: Result) -> Section | None:
    return None
