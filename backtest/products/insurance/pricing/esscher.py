"""Normal log jumps of two quantities at once, and their Esscher tilt."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace


@dataclass(frozen=True)
class JointJumps:
    """Poisson jumps in the logarithms of assets and loss. One that moves only one of them has zeros for the other.

    They come `intensity` times a year. The two log sizes (Z1, Z2) are jointly normal, with these means and standard
    deviations, and `correlation`. Tilting by exp(Z2) adds its variance to the mean of Z2:

    >>> tilted = JointJumps(intensity=1, loss_mean=0.1, loss_sd=0.2).tilted(asset=0, loss=1)
    >>> print(f"{tilted.loss_mean:.2f} {math.log(tilted.intensity):.2f}")
    0.14 0.12
    """

    intensity: float
    asset_mean: float = 0.0
    asset_sd: float = 0.0
    loss_mean: float = 0.0
    loss_sd: float = 0.0
    correlation: float = 0.0

    @property
    def covariance(self) -> float:
        """The covariance of the two log sizes in one jump."""
        return self.correlation * self.asset_sd * self.loss_sd

    def log_moment(self, asset: float, loss: float) -> float:
        """Return ln E[exp(asset Z1 + loss Z2)] for one jump (Z1, Z2)."""
        variance = (asset * self.asset_sd) ** 2 + (loss * self.loss_sd) ** 2 + 2 * asset * loss * self.covariance
        return asset * self.asset_mean + loss * self.loss_mean + variance / 2

    def tilted(self, asset: float, loss: float) -> JointJumps:
        """Weight each jump by exp(asset Z1 + loss Z2). The intensity and the means move, and the variances do not."""
        if not self.intensity:
            return self
        return replace(
            self,
            intensity=self.intensity * math.exp(min(self.log_moment(asset, loss), 700)),
            asset_mean=self.asset_mean + asset * self.asset_sd**2 + loss * self.covariance,
            loss_mean=self.loss_mean + loss * self.loss_sd**2 + asset * self.covariance,
        )
