"""What is said of a book or a blotter: how it was read, and which of its unread columns would change the answer."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pyarrow.compute as pc

from backtest.contracts.files.cells import read_words
from backtest.contracts.files.headings import near_misses, plain_word
from backtest.contracts.files.keys import FileKeys
from backtest.contracts.files.sheet import Sheet
from backtest.data.text.messages import listed, quoted
from backtest.spec.base import show
from backtest.spec.wording import counted

_STATUS_HEADINGS = "status, state, trade status, order status, deal status, policy status"
_NOT_LIVE = {"cancelled", "canceled", "void", "voided", "rejected", "busted", "deleted", "pending", "unfilled"}
_NOT_LIVE |= {"closed", "terminated", "unwound", "exercised", "assigned", "lapsed", "surrendered", "inactive"}
_CLOSING_HEADINGS = (
    "close date, closed, closed on, closing date, exit date, termination date, unwind date, lapse date, surrender date"
)
_ID_HEADINGS = (
    "id, trade id, deal id, position id, execution id, exec id, ticket, ref, reference, trade number, deal number,"
    " policy, policy id, policy number"
)


def _labels(sheet: Sheet) -> list[str]:
    return [name for name in sheet.records.names if name not in sheet.read_as]


def describe_reading(sheet: Sheet) -> str:
    """Say which column was read as what."""
    read = [(name, sheet.read_as[name]) for name in sheet.records.names if name in sheet.read_as]
    phrases = ["Read: " + ", ".join(key if name == key else f"{quoted(name)} as {key}" for name, key in read)]
    if sheet.defaults:
        phrases.append("Defaults: " + ", ".join(f"{key} = {show(value)}" for key, value in sheet.defaults.items()))
    if labels := _labels(sheet):
        phrases.append(f"Only labels: {listed(map(quoted, labels))}")
    if skipped := sheet.records.skipped:
        phrases.append(f"Skipped: {'; '.join(map(str, skipped))}")
    return ". ".join(phrases)


def doubts(sheet: Sheet, options: FileKeys) -> list[str]:
    """Return the warnings of a file whose rows are all valid."""
    records, labels = sheet.records, _labels(sheet)
    missing = {key: each for key, each in sheet.known.items() if not sheet.has(key) and key not in options.columns}
    matter = ("multiplier", "start", "price", "premium", "fee", "side", "counterparty", "underlying", "strike_step")
    found = [*records.warnings, *sheet.warnings]
    found += near_misses(labels, {key: each for key, each in missing.items() if key in matter})
    sample = records.take(slice(None, None, 1 + len(records) // 1_000))
    dates = [name for name in labels if (sample.kinds(name) == "date").all()]
    if dates and "start" in missing:
        found.append(
            f"The column {quoted(dates[0])} is only a label, and every position is written at the start of the run. If"
            f' it has the days on which they were written, set columns = {{ start = {quoted(dates[0])} }}; if not, start = "".'
        )
    for name in _labels_headed(sheet, "style, exercise, exercise style, exercise type"):
        if read_words(records, name).each(lambda word: plain_word(str(word)) in ("american", "a", "bermudan")).any():
            found.append(f"The column {quoted(name)} allows early exercise, but every option is valued as European.")
    return [*found, *_not_live(sheet), *_closed_early(sheet), *_repeated(sheet)]


def _labels_headed(sheet: Sheet, headings: str) -> list[str]:
    return [name for name in sheet.records.named(*headings.split(", ")) if name not in sheet.read_as]


def _not_live(sheet: Sheet) -> Iterator[str]:
    for name in _labels_headed(sheet, _STATUS_HEADINGS):
        counts = {each["values"]: each["counts"] for each in sheet.records.labels(name).value_counts().to_pylist()}
        if words := [word for word in counts if plain_word(word or "") in _NOT_LIVE]:
            rows = counted(sum(counts[word] for word in words), "row")
            yield (
                f"The column {quoted(name)} says {listed(map(quoted, words))} on {rows}, but it is only a label: EVERY ROW"
                " COUNTS as live. Choose the live ones with `where`."
            )


def _closed_early(sheet: Sheet) -> Iterator[str]:
    for name in _labels_headed(sheet, _CLOSING_HEADINGS):
        if count := np.count_nonzero(sheet.records.kinds(name) == "date"):
            yield (
                f"The column {quoted(name)} has a date on {counted(int(count), 'row')}, but it is only a label: each is held"
                " to its expiry. To close one early, add a row with the opposite side on that date."
            )


def _repeated(sheet: Sheet) -> Iterator[str]:
    """The legs of one trade may share an identifier, so only rows that are alike in every cell are doubted."""
    records = sheet.records
    for name in _labels_headed(sheet, _ID_HEADINGS)[:1]:
        identifiers = records.labels(name)
        if len(identifiers.unique()) == len(records):
            return
        whole = pc.binary_join_element_wise(*(records.labels(each).cast("string") for each in records.names), "\x1f")
        codes = np.asarray(whole.dictionary_encode().indices)
        again = np.asarray(pc.not_equal(identifiers, "")).copy()
        again[np.unique(codes, return_index=True)[1]] = False
        if again.any():
            yield (
                f"The same {quoted(name)} and terms come again on {counted(int(again.sum()), 'row')}, first on line"
                f" {records.lines[again][0]}. Each counts, so remove any that is a copy."
            )
