"""What a run must say of hedges that are stated as trades: sizes and strikes that seem not to be what was meant."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from itertools import accumulate

from backtest.analyses.findings import Findings
from backtest.contracts.programmes.series import ContractSeries
from backtest.contracts.trade import Trade
from backtest.engine.setting import Setting
from backtest.market.grid import INSTANT
from backtest.results.words import quoted
from backtest.runner.plan import one_path
from backtest.spec.wording import percent


def add(findings: Findings) -> None:
    """Add the warnings of each strategy's stated trades."""
    holdings = [each.split_size()[1] for each in findings.plan.contracts if each.is_asset]
    for strategy in findings.study.strategy:
        lists = [value for _, value in strategy if isinstance(value, tuple)]
        trades = [each for values in lists for each in values if isinstance(each, Trade)]
        if not trades:
            continue
        found = [doubt for trade in trades for doubt in trade.contract.warnings(findings.plan.paths.spots)]
        if holdings and abs(sum(holdings)) != 1:
            found += _without_a_size(trades)
        found += _over_cover(trades, (findings.base.recorded or one_path(findings.plan)).setting)
        findings.warnings += [f"Strategy {quoted(strategy.name)}: {doubt}" for doubt in dict.fromkeys(found)]


def _without_a_size(trades: list[Trade]) -> Iterator[str]:
    for trade in trades:
        key = trade.contract.size_key
        if key and not trade.cover and key not in trade.contract.model_fields_set:
            yield (
                f"The {trade.contract.side} {trade.contract.word} has no size, so its `{key}` is"
                f' {abs(trade.units):g}, whatever the holding is. Give that key, or cover = "100%".'
            )


def _over_cover(trades: list[Trade], setting: Setting) -> Iterator[str]:
    """Warn where overlapping layers of one kind and side add up to more than the holding."""
    changes: dict[str, list[tuple[float, float]]] = defaultdict(list)
    for trade in trades:
        for lane in (instrument.contract for instrument in setting.trades(trade)):
            if trade.cover and isinstance(lane, ContractSeries):
                own = changes[f"{trade.contract.side} {trade.contract.word}s"]
                for each in lane.writings:
                    own += [(each.start, trade.cover), (each.contract.dates()[-1] - INSTANT, -trade.cover)]
    largest_stated = max(1.0, *(trade.cover or 0.0 for trade in trades))
    for name, own in changes.items():
        most = max(accumulate(change for _, change in sorted(own)))
        if most > largest_stated + 1e-9:
            yield (
                f"The {name} overlap, and together cover up to {percent(most)} OF THE HOLDING. Beyond 100% they are a"
                " position of their own, and no hedge. `cover` is the size of each layer."
            )
