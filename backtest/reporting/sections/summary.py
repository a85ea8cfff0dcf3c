"""The table that a reader needs first."""

from backtest.reporting.content import FINE_PERCENT, Cell, Number, Section, Style, Table
from backtest.reporting.wording import chances, contract_sentences, money, path_noun, term_meanings, words
from backtest.results.result import Result

_COLUMNS = {
    "mean": "Mean P&L",
    "sd": "Standard deviation",
    "var_95": "VaR 95%",
    "es_95": "Shortfall 95%",
    "var_99": "VaR 99%",
    "es_99": "Shortfall 99%",
}
_SHARES = ("cap",)


def build(result: Result) -> Section:
    """Return the deal in a paragraph, and each strategy's P&L, risk and trading in a table."""
    summary, amount, said = result.summary, money(result), words(result)
    strategies = summary["strategies"]
    turnover = Style.fitting((figures["turnover"] for figures in strategies.values()), 3)
    turnover = turnover if amount.millions is None else amount
    costs = {key: style for key, style in (("trading_cost", amount), ("turnover", turnover)) if said[key]}
    chance = chances(figures["pnl"]["loss_probability"] for figures in strategies.values())
    rows: list[list[Cell]] = [
        [
            name,
            *(amount.of(figures["pnl"], key) for key in _COLUMNS),
            chance.of(figures["pnl"], "loss_probability"),
            *(style.of(figures, key) for key, style in costs.items()),
        ]
        for name, figures in strategies.items()
    ]
    note = (
        f"{_path_meaning(result)}P&L (profit and loss) is positive for a gain, and is discounted to the start."
        " VaR (value at risk) is the loss"
        f" that only 5% or 1% of {path_noun(result)} exceed, and shortfall (expected shortfall) is the mean loss among"
        f" those; a negative one is a gain. {said['trading_cost']} is {said['trading_meaning']}."
    )
    if "turnover" in costs:
        note += " Turnover is the value traded."
    note += " \N{PLUS-MINUS SIGN} marks one standard error, where it is large enough to show."
    if any(isinstance(cell, Number) and cell.withheld for row in rows for cell in row):
        note += " \N{PLUS-MINUS SIGN}? marks a figure that rests on too little to tell how far off it may be."
    if amount.millions is not None:
        note += " An m marks millions."
    note += term_meanings(" ".join(f"{name} {figures['holds']}" for name, figures in strategies.items()))
    columns = ["Strategy", *_COLUMNS.values(), "Chance of loss", *(said[key] for key in costs)]
    return Section("Summary", [_deal(result), Table("P&L by strategy", columns, rows, note, terminal=True)])


def _path_meaning(result: Result) -> str:
    return {
        "path": "A path is one course that the market could take. ",
        "window": "A window is one stretch of history, as long as the contract. ",
    }.get(path_noun(result, 1), "")


def _deal(result: Result) -> str:
    summary = result.summary
    contracts = [text.split(";")[0] for key, text in summary["assumptions"].items() if key.startswith("Contract")]
    mean = " on average" if summary["sampling"]["dated"] else ""
    way = "paid" if summary["side"] == "bought" else "received"
    sentences = contract_sentences(contracts)
    premium = Style.fitting([summary["premium"]], 5)(summary["premium"])
    sentences.append(f"The premium {way} is {premium}{mean}." if summary["premium"] else "There is no premium.")
    for name, level in summary["terms"].items():
        style = FINE_PERCENT if name.startswith(_SHARES) else Style.fitting([level], 5)
        sentences.append(f"The {name.replace('_', ' ')} solves to {style(level)}{mean}.")
    return " ".join(sentences)
