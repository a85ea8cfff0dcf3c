"""The holding of forwards that leaves the least variance."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from pydantic import Field

from backtest import Array, HedgeForward, InputError, Instrument, Setting, View

from .dynamic import Dynamic

#: The price of holding forwards, as a share of their variance. Forwards that move almost as one invite huge offsetting
#: positions, which are right for an instant and wrong by the next trade. A spread with less variance than this is
#: mostly left alone.
_RIDGE = 0.03
#: How often the regression is repeated on what it leaves. Each pass leaves a share `_RIDGE` of a well-defined hedge.
_PASSES = 4
#: Exposures below this share of the price are rounding errors.
_NOISE = 1e-8


class MinimumVariance(Dynamic):
    """Hold the forwards that leave the least variance over the next instant, allowing for spikes and correlation.

    It regresses the change in what we owe on the changes in the forwards, under the real-world law of the model.
    It starts from the delta in the forwards whose periods match the contracts', so a perfect hedge stays perfect. What
    that leaves is hedged too, but not with large offsetting positions in forwards that move almost as one.

    >>> MinimumVariance(forwards=[{"asset": "gas", "delivery": ["6m", "9m"]}]).describe()
    'The minimum-variance holding of the forward on the average price of gas from 6 months to 9 months'
    """

    tag = ("kind", "minimum-variance")

    forwards: tuple[HedgeForward, ...] = Field(
        default=(),
        description='The forwards to trade, such as a proxy: [{asset = "gas", delivery = ["6m", "9m"]}]. The default'
        " is the contract's own.",
    )

    def model_post_init(self, context: Any) -> None:
        for number, forward in enumerate(self.forwards):
            if forward != HedgeForward(delivery=forward.delivery, asset=forward.asset):
                raise InputError("takes only `delivery` and `asset`.", "forwards", number)

    def factors(self) -> frozenset[str]:
        return frozenset().union(*(forward.factors() for forward in self.forwards))

    def instruments(self, setting: Setting) -> Sequence[Instrument]:
        if any(Instrument(hedge).is_asset for hedge in setting.hedges):
            raise InputError('It hedges energy with forwards. For an asset that can be held, use kind = "lrm".')
        return [Instrument(forward, self.counterparty) for forward in self.forwards or setting.hedges]

    def target(self, now: View) -> list[Array]:
        now = now.under(now.setting.valuation(self.belief))
        exposures = now.exposures(1.0)
        owed, forwards = exposures[0], exposures[1:]
        noise = _NOISE * (1 + np.abs(now.price))
        units = np.zeros((len(forwards), len(now)))

        def left_over() -> Array:
            return owed - np.einsum("fp,fsp->sp", units, forwards)

        # First the delta, in the forwards that deliver what the contracts do and at the same time.
        traded = self.forwards or now.setting.hedges
        strips = _matching_strips(now.setting.hedges, np.atleast_2d(now.delta), traded)
        units += sum(strip for (own, proxy), strip in strips.items() if own == proxy)

        # Then each asset's strip as a whole, which keeps a proxy's periods in step with the contracts'.
        sds = np.sqrt(np.einsum("fsp,fsp->fp", forwards, forwards))
        if strips:
            weights = np.array(list(strips.values()))
            gross_sds = np.einsum("kfp,fp->kp", np.abs(weights), np.maximum(sds, noise))
            multiples = _regress(left_over(), np.einsum("kfp,fsp->ksp", weights, forwards), gross_sds)
            units += np.einsum("kp,kfp->fp", multiples, weights)

        # Then single forwards. One scale for each asset keeps those that hardly move from being held in bulk.
        assets = np.array([str(getattr(forward, "asset", None)) for forward in traded])
        scales = np.array([sds[assets == asset].max(axis=0) for asset in assets])
        units += _regress(left_over(), forwards, np.maximum(scales, noise))
        return list(self.hedge_ratio * units)

    def describe(self) -> str:
        held = " and the ".join(forward.describe() for forward in self.forwards) or "contract's own forwards"
        return self.scaled(f"the minimum-variance holding of the {held}")


def _matching_strips(
    hedges: Sequence[Any], deltas: Array, traded: Sequence[Any]
) -> dict[tuple[str | None, str | None], Array]:
    """Spread the deltas in the contracts' own hedges over the traded forwards that deliver at the same time.

    There is one strip of units, shaped (traded, paths), for each pair of an asset that is owed and one that is traded.
    """
    strips: dict[tuple[str | None, str | None], Array] = {}
    assets = [getattr(forward, "asset", None) for forward in traded]
    for hedge, delta in zip(hedges, deltas, strict=False):
        overlaps = np.array([_overlap(hedge, forward) for forward in traded])
        for asset in dict.fromkeys(assets):
            shares = overlaps * [each == asset for each in assets]
            if shares.max() == 1:
                shares = np.eye(len(traded))[shares.argmax()]
            if shares.any():
                key = getattr(hedge, "asset", None), asset
                strips[key] = strips.get(key, 0.0) + np.outer(shares / max(shares.sum(), 1), delta)
    return strips


def _overlap(hedge: object, forward: object) -> float:
    """Return the share of a hedge's delivery that a forward covers, less for one that also delivers at other times."""
    if not (isinstance(hedge, HedgeForward) and isinstance(forward, HedgeForward)):
        return float(hedge == forward)
    if hedge.delivery == forward.delivery:
        return 1.0
    (start, end), (first, last) = hedge.delivery, forward.delivery
    shared = min(end, last) - max(start, first)
    return shared / max(end - start, last - first) if shared > 0 else 0.0


def _regress(target: Array, hedges: Array, scales: Array) -> Array:
    """Return the units, shaped (hedges, paths), that best match `target`, by iterated ridge regression.

    `target` has shape (shocks, paths), and `hedges` (hedges, shocks, paths). `scales` gives for each hedge the standard
    deviation by which a position in it is penalised.
    """
    scales = np.maximum(scales, 1e-150)
    scaled = hedges / scales[:, None]
    inverse = _invert(np.einsum("fsp,gsp->fgp", scaled, scaled) + _RIDGE * np.eye(len(hedges))[:, :, None])
    moments = np.einsum("fsp,sp->fp", scaled, target)
    units = np.zeros_like(moments)
    for _ in range(_PASSES):
        units = np.einsum("fgp,gp->fp", inverse, moments + _RIDGE * units)
    return units / scales


def _invert(matrices: Array) -> Array:
    """Invert positive definite matrices, shaped (rows, columns, paths). For small ones this beats LAPACK severalfold."""
    count = len(matrices)
    both = np.concatenate([matrices, np.broadcast_to(np.eye(count)[:, :, None], matrices.shape)], axis=1)
    for n in range(count):
        pivot = both[n] / both[n, n]
        both -= both[:, n, None] * pivot
        both[n] = pivot
    return both[:, count:]
