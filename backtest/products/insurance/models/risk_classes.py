"""The four classes of risk in Freyschmidt's Table 1, as keys of the market "asset-loss".

The paper gives means and coefficients of variation. They are matched here by lognormal laws.
"""

import math


def _log_sd(variation: float) -> float:
    """Return the sd of the logarithm of a lognormal size with this coefficient of variation."""
    return round(math.sqrt(math.log1p(variation**2)), 6)


def _jumps(prefix: str, mean: float, variation: float) -> dict[str, float]:
    return {
        f"{prefix}_mean": round(math.log(mean) - _log_sd(variation) ** 2 / 2, 6),
        f"{prefix}_sd": _log_sd(variation),
    }


_ASSETS = {"drift": round(math.log(1.09), 6), "volatility": _log_sd(0.15 / 1.09)}
#: What a jump multiplies the level by: its mean, and its coefficient of variation.
_CRASH = {"mean": 0.5689, "variation": 0.34}
_CATASTROPHE = {"mean": 5.729, "variation": 0.53}

RISK_CLASSES: dict[str, dict[str, float]] = {
    # General liability claims.
    "locally-insurable": _ASSETS | {"loss_volatility": _log_sd(2.45)},
    # Ordinary hurricanes in Texas and North Carolina, pooled.
    "globally-insurable": _ASSETS | {"loss_volatility": _log_sd(2.05)},
    # The worst tenth of hurricane years, and market crashes that have nothing to do with them.
    "globally-diversifiable": _ASSETS
    | {"loss_volatility": _log_sd(1.32), "jump_intensity": 0.1, "loss_jump_intensity": 0.1}
    | _jumps("jump", **_CRASH)
    | _jumps("loss_jump", **_CATASTROPHE),
    # A pandemic twice a century, which strikes both.
    "globally-undiversifiable": _ASSETS
    | {"loss_volatility": _log_sd(1.32), "common_jump_intensity": 0.02}
    | _jumps("common_jump", **_CRASH)
    | _jumps("common_loss_jump", **_CATASTROPHE),
}
