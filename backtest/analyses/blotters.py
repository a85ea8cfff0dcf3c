"""What a run must say of the trades that it replays: which were not made as they were, and which prices look wrong."""

from __future__ import annotations

import numpy as np

from backtest.analyses.findings import Findings
from backtest.engine.account import Account
from backtest.engine.blotter import Blotter
from backtest.results.words import figure
from backtest.runner.plan import one_path

#: A price is far from the mark if the gap is this share of the underlying's price.
_FAR = 0.05
#: An option's is also far if it is under half or over twice the mark, and the gap is at least this share.
_FAR_FOR_AN_OPTION = 0.002


def add(findings: Findings) -> None:
    """Add the warnings of each strategy's blotter."""
    study, recorded = findings.study, findings.base.recorded
    for number, strategy in enumerate(study.strategy):
        for blotter in (value for _, value in strategy if isinstance(value, Blotter)):
            block = recorded or one_path(findings.plan)
            findings.warnings += [*blotter.rows.warnings, *block.setting.fills(blotter).warnings]
            if np.isnan(blotter.rows.premiums).all():
                continue
            if recorded is None:
                findings.warnings.append(
                    f"The prices in {blotter.label} are not used: they belong to the market's own dates, which only a"
                    " dated run (windows = false) follows. Here each trade is filled at the mark and the spread."
                )
                continue
            findings.warnings += _far_prices(blotter, recorded.accounts[number])
            findings.warnings += _gap_to_marks(blotter, recorded.accounts[number])
            if study.stress or study.reverse_stress:
                findings.warnings.append(
                    f"Under a stress, the prices in {blotter.label} are used only until it strikes. Later trades are the"
                    " same in size, and are filled at the mark and the spread."
                )


def _far_prices(blotter: Blotter, account: Account) -> list[str]:
    assert account.journal is not None
    far = []
    for line, _, price, mark, spot, is_option in account.journal.real_prices:
        gap = abs(price - mark)
        far_for_option = is_option and gap > max(abs(price), abs(mark)) / 2 and gap > _FAR_FOR_AN_OPTION * abs(spot)
        if far_for_option or gap > _FAR * abs(spot):
            far.append((gap, line, price, mark))
    if not far:
        return []
    _, line, price, mark = max(far)
    rows = blotter.rows
    lines = rows.at_lines(np.isin(rows.lines, [each[1] for each in far]), "trade")
    return [
        f"{blotter.label}: {lines} at a price far from that day's closing mark. The furthest, on line {line}, is at"
        f" {price:,.6g} against {mark:,.6g}. The prices are used, and the gap counts as a trading cost or gain. Check the"
        " dates, and that each price is for one unit."
    ]


def _gap_to_marks(blotter: Blotter, account: Account) -> list[str]:
    """Say what the trading cost holds where it cannot be just a spread: with options, or where it is a gain."""
    assert account.journal is not None
    trades = account.journal.real_prices
    cost = sum(each.units * (each.price - each.mark) for each in trades)
    has_options = any(each.is_option for each in trades)
    if abs(cost) <= 1e-9 * sum(abs(each.units * each.spot) for each in trades) or (cost > 0 and not has_options):
        return []
    text = (
        f"{blotter.label}: the prices are {figure(abs(cost))} {'worse' if cost > 0 else 'better'} in all than each day's"
        " closing marks. That is booked under trading costs on the day of each trade, and is in the daily figures and the"
        " Sharpe ratio. It holds the market's move from the trade to the close"
    )
    if has_options:
        text += ", and any error in the model's marks, which comes back as the options run off"
    return [f"{text}."]
