"""Which column of a file holds which key."""

from __future__ import annotations

import difflib
import re
from collections.abc import Collection, Mapping

from backtest.data.records import Records
from backtest.data.text.messages import listed, quoted, where_option
from backtest.errors import InputError
from backtest.spec import suggest

#: The headings that a key is known by, beside its own name. Case, spaces and punctuation do not count.
HEADINGS = {
    "kind": "C/P, P/C, call/put, put/call, call or put, put or call, cp flag, option type, right, type, instrument type,"
    " security type, contract type, instrument",
    "position": "net position, pos, signed quantity, net quantity, net qty",
    "quantity": "qty, units, contracts, lots, shares, size, number of contracts",
    "notional": "face, nominal, notional amount, account value",
    "side": "buy/sell, B/S, bought/sold, long/short, L/S, direction, action",
    "multiplier": "mult, contract multiplier, contract size, lot size, point value",
    "strike": "strike price, exercise price, forward rate, forward price",
    "start": "start date, trade date, deal date, issue date, open date, inception, inception date, effective date",
    "maturity": "expiry, expiry date, expiration, expiration date, exp, exp date, expires, maturity date, end date, term,"
    " tenor",
    "delivery": "delivery date",
    "price": "trade price, unit price, price per unit, premium per unit, unit premium, fill price, execution price",
    "premium": "total premium, premium total, premium amount",
    "counterparty": "cpty, dealer",
    "underlying": "underlier, underlying symbol, root, ticker, symbol, index, stock, pair, currency pair",
    "currency": "ccy",
    "delivery_start": "",
    "delivery_end": "",
}
#: What a blotter adds. All its columns of fees are summed.
TRADE_HEADINGS = {
    "start": "trade date, deal date, execution date, date, date/time, timestamp",
    "fee": "fees, commission, commissions, comm, comm/fee, brokerage, exchange fee, exchange fees",
}
#: Keys that may take several columns. Of those for `kind`, the first that is filled on a row counts.
_SEVERAL = ("kind", "fee")

SIDES = dict.fromkeys(["bought", "buy", "b", "bot", "long", "l", "buy to open", "buy to close", "bto", "btc"], 1.0)
SIDES |= dict.fromkeys(
    ["sold", "sell", "s", "sld", "short", "written", "sell short", "sell to open", "sell to close", "sto", "stc"], -1.0
)
KINDS = {"c": "call", "calls": "call", "call option": "call", "p": "put", "puts": "put", "put option": "put"}
KINDS |= {"fwd": "forward"}
KINDS |= dict.fromkeys(["stock", "stk", "share", "shares", "equity", "etf", "spot", "underlying"], "holding")

#: What follows the root in the symbol of a listed option: "200320C03000000" or "03/20/2020 3000 C".
_OPTION_SUFFIX = re.compile(r"\s*(\d{6}[CP][\d.]+|\s\d{1,2}/\d{1,2}/\d{2,4}\s.*)$")


def plain_word(text: str) -> str:
    """Return a cell in lower case, with single spaces between its words."""
    return " ".join(text.lower().replace("_", " ").split())


def spellings_of(contract_keys: Collection[str], trades: bool) -> dict[str, list[str]]:
    """Return every key that a file can hold, with its headings. The key's own name is the first."""
    known = {key: "" for key in contract_keys if key != "face"} | HEADINGS | (TRADE_HEADINGS if trades else {})
    return {key: [key, *filter(None, others.split(", "))] for key, others in known.items()}


def find_columns(records: Records, known: Mapping[str, list[str]], given: Mapping[str, str]) -> dict[str, list[str]]:
    """Return the columns that hold each key: those that the user has `given`, and then those with a usual heading."""
    found = {key: [_given_column(records, key, heading)] for key, heading in given.items() if heading}
    taken = {names[0] for names in found.values()}
    for key, spellings in known.items():
        if key in given:
            continue
        names = [name for each in spellings for name in records.named(each) if name not in taken]
        names = list(dict.fromkeys(names))
        if key in ("kind", "position") and "side" not in given:
            # "Type" may hold Buy and Sell, and "Position" Long and Short.
            sides = [name for name in names if _holds_sides(records, name)]
            names = [name for name in names if name not in sides]
            if sides and not records.named(*known["side"]):
                found["side"] = sides[:1]
        if names:
            found[key] = names if key in _SEVERAL else [_one_of(records, key, names)]
    return found


def _given_column(records: Records, key: str, heading: str) -> str:
    names = [heading] if heading in records.names else records.named(heading)
    if len(names) != 1:
        choices = listed(map(quoted, names or records.names))
        raise InputError(f"= {quoted(heading)} is not one column of the file. Choose from: {choices}.", "columns", key)
    return names[0]


def _holds_sides(records: Records, name: str) -> bool:
    first = records.take(slice(200)).text(name)
    return any(first) and all(plain_word(cell) in SIDES for cell in first if cell)


def _one_of(records: Records, key: str, names: list[str]) -> str:
    exact = [name for name in records.named(key) if name in names]
    if len(names) == 1 or len(exact) == 1 or key == "underlying":
        return names[0]
    raise InputError(
        f"the columns {listed(map(quoted, names))} could each be the {key}. Choose one:"
        f" columns = {{ {key} = {quoted(names[0])} }}.",
        source=records.source,
    )


def refuse_unknown_keys(table: Mapping[str, object], known: Collection[str], place: str) -> None:
    """Refuse a key of `columns` or `defaults` that no contract has."""
    for key in table:
        if key not in known:
            raise InputError(f"is not a key of a contract or of its row. {suggest(key, known)}", place, key)


def require_one(records: Records, key: str, name: str, where: Collection[str]) -> list[str]:
    """Refuse a column that names several underlyings or currencies. If `where` chose them, return a warning instead."""
    cells = records.labels(name).unique().to_pylist()
    values = list({root.upper(): root for cell in cells if (root := _OPTION_SUFFIX.sub("", cell))}.values())
    if len(values) < 2:
        return []
    several = f"column {quoted(name)} names more than one {key}: {listed(map(quoted, values), 5)}"
    if any(name in records.named(column) for column in where):
        return [f"The {several}. As `where` asks for them, they are all treated as one."]
    example = where_option(name, next(filter(None, cells))).partition(", or ")[2]
    raise InputError(
        f"{several}. A study has one, so keep its rows with {example}. If they do all follow the market's price, set"
        f' columns = {{ {key} = "" }}.',
        source=records.source,
    )


def near_misses(labels: list[str], missing: Mapping[str, list[str]]) -> list[str]:
    """Warn of each unread column whose heading is close to that of a key which has no column."""
    keys = {spelling: key for key, spellings in missing.items() for spelling in spellings if len(spelling) > 4}
    found = []
    for name in labels:
        word = plain_word(name)
        close = difflib.get_close_matches(word, keys, n=1, cutoff=0.85)
        close += [each for each in ("multiplier", "premium", "commission") if each in word and each in keys]
        if close:
            key = keys[close[0]]
            found.append(
                f"The column {quoted(name)} is only a label. If it holds the {key}, set"
                f' columns = {{ {key} = {quoted(name)} }}; if not, {key} = "".'
            )
    return found
