"""How much of its contract each row holds, on which side, and what was paid."""

from __future__ import annotations

import numpy as np

from backtest.contracts.files.cells import EMPTY, Column, read_words
from backtest.contracts.files.headings import SIDES, plain_word
from backtest.contracts.files.sheet import Sheet
from backtest.numerics.compiled import Array, Mask


def read_units(sheet: Sheet, in_money: Mask, is_asset: Mask) -> Array:
    """Return the units that each row holds, negative where we have sold, with any multiplier applied.

    `in_money` flags the contracts whose size is a notional, and `is_asset` the holdings.
    """
    keys = [key for key in ("position", "quantity") if sheet.has(key)]
    if sheet.has("notional") and in_money.any():
        keys.append("notional")
    if not keys:
        raise sheet.error(
            'no column gives the size of a row. Head one "position", with sales negative, or name it:'
            ' columns = { position = "HEADING" }. For one unit on each row, set defaults = { quantity = 1 }.'
        )
    sizes = {key: sheet.amounts(key, key) for key in keys}
    if "notional" in sizes:
        sizes["notional"] = np.where(in_money, sizes["notional"], np.nan)
    size = _one_size(sheet, sizes)
    return np.nan_to_num(_sides(sheet, sizes) * size * _multipliers(sheet, is_asset))


def _one_size(sheet: Sheet, sizes: dict[str, Array]) -> Array:
    """Where a row has two sizes, they must be equal, or the first must be one, and only give the side."""
    size = np.full(len(sheet), np.nan)
    for key, numbers in sizes.items():
        own = np.abs(numbers)
        differ = ~np.isnan(size) & ~np.isnan(own) & (size != 1) & (size != own)
        problem = f'differs from the row\'s other size. Leave one out, as with columns = {{ {key} = "" }}, or name it'
        sheet.blame(differ, key, f"{problem} as the multiplier.")
        size = np.where(np.isnan(own), size, own)
    sheet.blame(np.isnan(size), next(iter(sizes)), "is empty. Give the row a size.")
    return size


def _stated_sides(sheet: Sheet) -> Array:
    """Return +1 or -1 for each row that says in words that it was bought or sold, and NaN for the rest."""
    words = Column.empty(len(sheet))
    if name := sheet.name("side"):
        words, sheet.read_as[name] = read_words(sheet.records, name), "side"
    if "side" in sheet.defaults:
        words.put(words.codes == EMPTY, 0, [str(sheet.defaults["side"])])
    sides: Array = words.each(lambda word: SIDES.get(plain_word(word or ""), np.nan))
    sheet.blame(np.isnan(sides) & (words.codes != EMPTY), "side", 'is not a side. Write "bought" or "sold".')
    return sides


def _sides(sheet: Sheet, sizes: dict[str, Array]) -> Array:
    sides = _stated_sides(sheet)
    positions = sizes.get("position", np.full(len(sheet), np.nan))
    signed = ~np.isnan(positions)
    sheet.blame(
        sides * positions < 0,
        "position",
        "is signed, with bought positive, and the row's side says the opposite. If the column has no signs, set"
        f" columns = {{ quantity = {sheet.heading('position')} }}.",
    )
    sides = np.where(signed, np.sign(positions), sides)
    for key, numbers in sizes.items():
        if key == "position":
            continue
        remedy = f"columns = {{ position = {sheet.heading(key)} }}"
        own = ~signed & ~np.isnan(numbers)
        sheet.blame(signed & (positions > 0) & (numbers < 0), key, "is negative, and the row's position is positive.")
        if sheet.has("side"):
            problem = (
                f"is negative beside a side, which is unclear. Drop the sign or, if sales are negative, set {remedy}."
            )
            sheet.blame(own & (numbers < 0), key, problem)
            sheet.blame(own & np.isnan(sides) & (numbers != 0), "side", 'is empty. Write "bought" or "sold".')
        elif (numbers < 0).any():
            sides = np.where(own, np.sign(numbers), sides)
            signed |= own
            if name := sheet.name(key):
                sheet.read_as[name] = f"{key} (negative is sold)"
        elif own.any():
            raise sheet.error(
                f"nothing says whether the rows were bought or sold: {sheet.heading(key)} is never negative, and there"
                f' is no column such as "Buy/Sell". Add one, or set defaults = {{ side = "sold" }} or "bought". If sales'
                f" would be negative, set {remedy}."
            )
    return sides


def _multipliers(sheet: Sheet, is_asset: Mask) -> Array:
    """A default is for the derivatives: a holding is counted in units unless its own cell says otherwise."""
    if not sheet.has("multiplier"):
        if plain_word(sheet.name("quantity")) in ("contracts", "lots", "number of contracts"):
            sheet.warnings.append(
                f"Each of {sheet.heading('quantity')} is taken to be on one unit of the underlying. Say how many with"
                " defaults = { multiplier = 100 }, or 1."
            )
        return np.ones(len(sheet))
    multipliers = sheet.amounts("multiplier", "multiplier")
    has_own = ~np.isnan(sheet.typed.get(sheet.name("multiplier"), np.full(len(sheet), np.nan)))
    if "multiplier" in sheet.defaults and is_asset.all() and (multipliers[~has_own] != 1).any():
        sheet.warnings.append(
            "defaults.multiplier IS NOT USED: every row is in the underlying, which is counted in units. For futures or"
            ' lots, give the file a column "multiplier".'
        )
    multipliers = np.where(is_asset & ~has_own, 1.0, multipliers)
    sheet.blame(~(multipliers > 0), "multiplier", "must be a number above zero.")
    return multipliers


def read_premiums(sheet: Sheet, units: Array, prices: Array, never_negative: Mask) -> Array:
    """Return what the holder of each row paid in total, from `premium` or a price for each unit, or else NaN."""
    totals = sheet.amounts("premium", "premium (the row's total)")
    for key, numbers in (("price", prices), ("premium", totals)):
        sheet.blame(never_negative & (numbers < 0), key, "is negative. Give what the buyer paid, on either side.")
    from_prices = prices * np.abs(units)
    sheet.blame(
        np.abs(totals - from_prices) > 0.005 * np.abs(totals) + 0.01,
        "premium",
        'is not the price times the units. Check the multiplier, or leave one out: columns = { premium = "" }.',
    )
    return np.where(np.isnan(totals), from_prices, totals)


def read_fees(sheet: Sheet) -> Array:
    """Return each trade's fees together, as a cost."""
    total = np.zeros(len(sheet))
    for name in sheet.found.get("fee", [""]):
        fees = np.nan_to_num(sheet.amounts("fee", "fee (the row's total)", name))
        if name and (fees < 0).any() and not (fees > 0).any():
            fees, sheet.read_as[name] = -fees, "fee (the row's total; negative is paid)"
        elif name and (fees < 0).any():
            sheet.warnings.append(f'The column "{name}" has both signs. Negative fees are taken as rebates to us.')
        total += fees
    return total
