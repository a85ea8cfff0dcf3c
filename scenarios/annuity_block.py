"""Writes annuity-block.csv, an invented block of buffered annuities. Run it as `python scenarios/annuity_block.py`."""

from pathlib import Path

import numpy as np
import pandas as pd

#: For each product: its term, the losses that the insurer absorbs, and its usual cap, both in percent.
PRODUCTS = {
    "1-year 10% buffer": ("1y", 10, 13),
    "3-year 10% buffer": ("3y", 10, 55),
    "3-year 20% buffer": ("3y", 20, 38),
    "6-year 20% buffer": ("6y", 20, 95),
}


def annuity_block(count: int = 2_000, seed: int = 2008) -> pd.DataFrame:
    """Return policies sold on the 1st and the 15th of a month up to December 2008, all in force at some time in 2008."""
    random = np.random.default_rng(seed)
    product = random.choice(list(PRODUCTS), count, p=[0.35, 0.25, 0.2, 0.2])
    term, buffer, cap = (np.array(column) for column in zip(*map(PRODUCTS.get, product), strict=True))
    days = pd.date_range("2006-01-01", "2008-12-15", freq="SMS")
    earliest = np.where(term == "1y", days.searchsorted(pd.Timestamp("2007-01-15")), 0)
    start = days[random.integers(earliest, len(days))]
    block = pd.DataFrame(
        {
            "product": product,
            "sold in": start.year,
            "start": start,
            "maturity": term,
            "notional": np.round(random.lognormal(11.4, 0.6, count), -3).astype(int),
            "lower": [f"-{each}%" for each in buffer],
            "upper": [f"{each}%" for each in cap + random.integers(-1, 2, count)],
        }
    ).sort_values("start", kind="stable", ignore_index=True)
    block.insert(0, "policy", [f"A{number:04}" for number in range(1, count + 1)])
    return block


if __name__ == "__main__":
    annuity_block().to_csv(Path(__file__).with_name("annuity-block.csv"), index=False, lineterminator="\n")
