"""Strikes that are set as a share of the price."""

from __future__ import annotations

from typing import Any

import numpy as np

#: A larger share is more likely a percentage without its sign.
MAX_MONEYNESS = 5.0


def struck(sign: Any, moneyness: Any, step: Any, price: Any) -> Any:
    """Return moneyness x price, rounded away from the money to a multiple of `step` unless that is zero.

    A strike at the money goes up for a call (`sign` +1) and down for a put (-1). Arguments broadcast.

    >>> float(struck(-1, 0.95, 5.0, 1234.0)), float(struck(+1, 1.0, 5.0, 1231.0))
    (1170.0, 1235.0)
    """
    strike = moneyness * price
    if not np.any(step):
        return strike
    way = np.where(moneyness == 1, sign, np.sign(moneyness - 1))
    size = np.where(step > 0, step, 1.0)
    rounded = way * np.ceil(way * strike / size - 1e-9) * size
    # A put far out of the money must not be rounded down to nothing.
    return np.where(step > 0, np.maximum(rounded, size), strike)[()]
