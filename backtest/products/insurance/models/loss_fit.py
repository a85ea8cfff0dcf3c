"""Frequency and severity from a loss file, by maximum likelihood, with their errors and the reasons to doubt them."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from backtest.errors import InputError
from backtest.numerics.compiled import Array
from backtest.products.insurance.models.record import LossRecord
from backtest.products.insurance.models.severity import Empirical, Excess, GeneralisedPareto, Lognormal, Severity

_FEWEST, _FEW = 10, 50
#: The 5% point of sqrt(n) times the Kolmogorov-Smirnov distance is 0.9 to 1.1 where the parameters are fitted.
_MISFIT = 1.1


@dataclass
class LossModel:
    """The law of insured events: `intensity` a year, by Poisson's law, each with a size for us and one on the index."""

    intensity: float
    severity: Severity
    index_severity: Severity
    correlation: float = 1.0
    record: LossRecord | None = None
    #: Whether the severity is a law fitted to `record`, and not its own events or given parameters.
    is_fitted: bool = False
    #: Each event's index, in the order of its loss, where events are drawn from the file with both.
    paired: Array | None = None
    #: What was estimated: its value and standard error, by name.
    estimates: dict[str, tuple[float, float | None]] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


def fit_losses(record: LossRecord, law: str | None, threshold: float, cap: float, intensity: float | None) -> LossModel:
    """Fit the severity named by `law` to a file's events or, with None, keep the events themselves.

    `threshold` and `cap` are the least and the most that an event costs. An `intensity`, in events a year, takes the
    place of the file's own.
    """
    losses, index = record.losses, record.index
    seen = Severity(Empirical(losses), cap=cap)
    model = LossModel(intensity or 0.0, seen, seen, record=record)
    model.warnings += record.warnings
    if intensity is None:
        _fit_frequency(model, record)
    if len(losses) < _FEW:
        model.warnings.append(f"The file has only {len(losses)} events, so its tail is poorly known.")
    if law is None:
        model.warnings.append(
            f"No event can exceed the file's largest, {losses.max():,.6g}, which understates the tail."
        )
        if index is not None:
            model.index_severity, model.paired = Severity(Empirical(index), cap=cap), index[np.argsort(losses)]
        return model
    if len(np.unique(losses)) < _FEWEST:
        raise InputError(f"has fewer than {_FEWEST} different losses above the threshold: too few to fit.", "file")
    if law == "pareto" and not threshold:
        threshold = float(losses.min())
    model.severity = model.index_severity = Severity(_fit_excess(model, law, losses, threshold), threshold, cap)
    model.is_fitted = True
    _judge(model, law, losses)
    if index is not None:
        from scipy.stats import norm, rankdata

        if np.ptp(index) == 0:
            raise InputError("is the same for every event, so it has no correlation with the loss.", "index_column")
        scores = norm.ppf(rankdata([losses, index], axis=1) / (len(losses) + 1))
        model.correlation = float(np.corrcoef(scores)[0, 1])
        model.estimates["Correlation with the index"] = (
            model.correlation,
            (1 - model.correlation**2) / len(losses) ** 0.5,
        )
    return model


def _fit_frequency(model: LossModel, record: LossRecord) -> None:
    """Set the events a year from the file's yearly counts, and warn if those vary more than Poisson's would."""
    from scipy.special import chdtrc

    if record.years is None or record.times is None:
        raise InputError("is missing. The file has no dates, so give the events a year.", "jump_intensity")
    counts = np.bincount(record.times.astype(int), minlength=len(record.years))
    model.intensity = float(counts.mean())
    model.estimates["Events a year"] = model.intensity, math.sqrt(model.intensity / len(counts))
    if len(counts) > 2:
        dispersion = float(counts.var(ddof=1)) / model.intensity
        if chdtrc(len(counts) - 1, dispersion * (len(counts) - 1)) < 0.05:
            model.warnings.append(
                f"Yearly counts of events have {dispersion:.1f} times the variance of the Poisson law that prices them."
                " Clusters or a trend make bad years likelier than it says."
            )


def _fit_excess(model: LossModel, law: str, losses: Array, threshold: float) -> Excess:
    """Return the fitted law of the losses' excess over the threshold, and note its estimates on the model."""
    excess, root = losses - threshold, math.sqrt(len(losses))
    if law == "lognormal":
        mean, sd = float(np.log(excess).mean()), float(np.log(excess).std())
        model.estimates |= {"Mean of the log": (mean, sd / root), "Deviation of the log": (sd, sd / root / 2**0.5)}
        return Lognormal(mean, sd)
    if law == "pareto":
        tail = 1 / float(np.log(losses / threshold).mean())
        model.estimates["Tail index"] = tail, tail / root
        return GeneralisedPareto(1 / tail, threshold / tail)
    from scipy.stats import genpareto

    unit = float(np.median(excess))
    shape, _, scale = map(float, genpareto.fit(excess / unit, 0.3, floc=0, scale=1))
    regular = shape > -0.5  # below that, the usual errors do not hold
    model.estimates["Shape"] = shape, (1 + shape) / root if regular else None
    model.estimates["Scale"] = unit * scale, unit * scale * math.sqrt(2 + 2 * shape) / root if regular else None
    return GeneralisedPareto(shape, unit * scale)


def _judge(model: LossModel, law: str, losses: Array) -> None:
    """Note how well the fitted severity matches the file, and warn where it does not."""
    severity, count = model.severity, len(losses)
    below = 1 - severity.excess.survival(np.sort(losses) - severity.threshold)
    distance = float(np.abs(below - (np.arange(count) + 0.5) / count).max()) + 0.5 / count
    capped = np.minimum(losses, severity.cap)
    mean, error = float(capped.mean()), float(capped.std(ddof=1)) / math.sqrt(count)
    model.estimates |= {"Mean event, fitted": (severity.mean, None), "Mean event, in the file": (mean, error)}
    model.estimates["Kolmogorov-Smirnov distance"] = distance, None
    if distance * math.sqrt(count) > _MISFIT:
        model.warnings.append(
            f'The severity "{law}" fits the file poorly: its probabilities are out by up to {distance:.1%}.'
            ' Try another, a higher `threshold`, or use = "resample".'
        )
    if abs(severity.mean - mean) > 2 * error:
        model.warnings.append(
            f"The fitted mean event is {severity.mean:,.4g}, and the file's is {mean:,.4g} (standard error {error:,.2g})."
            " Expected losses differ from the record by as much."
        )
