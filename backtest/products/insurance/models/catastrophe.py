"""Catastrophes as events: how often they come, what they cost, and what they do to the insurer's assets."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from backtest.errors import InputError
from backtest.market.grid import TimeGrid
from backtest.market.series import RowFilter
from backtest.market.source import Source
from backtest.market.state import State
from backtest.models.base import Model, PathRequest, PathSet
from backtest.numerics.compiled import Index, Level
from backtest.products.insurance.models.base import LossMarket
from backtest.products.insurance.models.catastrophe_source import CatastropheSource
from backtest.products.insurance.models.loss_fit import LossModel, fit_losses
from backtest.products.insurance.models.loss_replay import RecordedLosses, replay
from backtest.products.insurance.models.record import read_record
from backtest.products.insurance.models.severity import Empirical, GeneralisedPareto, Lognormal, Severity
from backtest.spec.files import FileName
from backtest.spec.units import (
    Correlation,
    Count,
    NonNegative,
    NonNegativeAmount,
    Number,
    Positive,
    PositiveAmount,
    Probability,
    Volatility,
    Whole,
)

_PARAMETERS = {
    "lognormal": ("severity_mean", "severity_sd"),
    "pareto": ("tail_index",),
    "generalised-pareto": ("shape", "scale"),
}
#: Events come at noon and are listed under the step that follows, so two steps a day keep them on their own dates.
_REPLAY_STEPS = 732
_FILE_KEYS = (
    "use", "column", "index_column", "date_column", "where", "sheet", "date_order", "decimal", "encoding",
    "loss_scale", "first_year", "last_year",
)  # fmt: skip


class Catastrophe(LossMarket):
    """Insured events that come at random times: from parameters, fitted to a loss file, or taken from it.

    The price is that of the insurer's assets. Each event has a size for us, and a size on an index that is scaled to
    the same mean. Claims are valued at their expected loss, with a Poisson number of events.

    >>> import backtest as bt
    >>> market = bt.Catastrophe(jump_intensity=2, severity_mean=50, severity_sd=40)
    >>> round(bt.price(bt.Study(market=market, contract=bt.Insurance(maturity="1y")))["value"], 2)  # 2 events of 50
    100.0
    """

    tag = ("model", "catastrophe")
    market_classes = ("insurance",)
    dependent_keys: ClassVar[dict[str, tuple[str, ...]]] = {"asset_fall": ("asset_fall_threshold",)}
    words = LossMarket.words | {"jump": "catastrophe", "course": "factor:loss", "course_label": "Losses so far"}

    steps_per_year: Positive = Field(
        default=12, description="Dates a year at which marks and trades are made. A replay has 732, or two a day."
    )
    volatility: Volatility = Field(default=0.0, description="Of the assets.")
    jump_intensity: NonNegative | None = Field(
        default=None, le=10_000, description="Events a year. A file with dates gives it."
    )
    severity: Literal["lognormal", "pareto", "generalised-pareto"] = Field(
        default="lognormal", description="The law of an event's loss, beyond `threshold`."
    )
    severity_mean: PositiveAmount | None = Field(default=None, description="Lognormal: the mean loss of an event.")
    severity_sd: NonNegativeAmount | None = Field(default=None, description="Lognormal: its standard deviation.")
    tail_index: Positive | None = Field(default=None, description="Pareto: P(loss > x) = (threshold / x)^tail_index.")
    shape: Number | None = Field(default=None, ge=-5, le=5, description="Generalised Pareto: 0 is exponential.")
    scale: Positive | None = Field(default=None, description="Generalised Pareto: the scale of the excess.")
    threshold: NonNegativeAmount = Field(
        default=0.0, description="The smallest loss. A file's events up to it are left out."
    )
    max_loss: PositiveAmount | None = Field(default=None, description="The most that one event can cost.")
    correlation: Correlation = Field(
        default=1.0, description="Between the normal scores of an event's loss and its index. Below 1 is basis risk."
    )
    asset_fall: Probability = Field(default=0.0, lt=1, description='What a large event takes off the assets: "10%".')
    asset_fall_threshold: NonNegative = Field(default=0.0, description="The loss from which an event does that.")
    file: FileName | None = Field(default=None, description="A list of events, with their losses and dates or years.")
    use: Literal["fit", "resample", "replay"] = Field(
        default="fit", description="Fit `severity` to the file, draw its events at random, or make each year a path."
    )
    column: str | Whole | None = Field(default=None, description="The file's column of losses.")
    index_column: str | Whole | None = Field(default=None, description="Its column of the index, for `correlation`.")
    date_column: str | Whole | None = Field(default=None, description="Its column of dates or years.")
    where: RowFilter = Field(default=None, description='Keep only the events with these values: { Peril = "wind" }.')
    sheet: str | Whole | None = Field(default=None, description="The sheet of a workbook.")
    date_order: Literal["dmy", "mdy", "ymd"] | None = Field(default=None, description="Where dates are ambiguous.")
    decimal: Literal[".", ","] | None = Field(default=None, description="The decimal mark, where it is ambiguous.")
    encoding: str | None = Field(default=None, description="The file's text encoding.")
    loss_scale: Positive = Field(default=1.0, description="Multiplies the file's losses: a market share, or a unit.")
    first_year: Count | None = Field(default=None, le=9_999, description="The default is the first event's year.")
    last_year: Count | None = Field(default=None, le=9_999, description="The default is the last event's year.")

    @classmethod
    def implied_keys(cls, keys: Mapping[str, Any]) -> dict[str, Any]:
        usual = cls.model_fields["steps_per_year"].default
        return {"steps_per_year": _REPLAY_STEPS if keys.get("use") == "replay" else usual}

    def model_post_init(self, context: Any) -> None:
        fields = type(self).model_fields
        given = {key for key in fields if not self.is_default(key)}
        needed = () if self.file else ("jump_intensity", *_PARAMETERS[self.severity])
        for law, keys in _PARAMETERS.items():
            for key in keys:
                if key in given and key not in needed:
                    raise InputError(f'applies only with severity = "{law}" and no `file`.', key)
        for key in needed:
            if key not in given:
                raise InputError(f"is missing. {fields[key].description} Or give a `file` of losses.", key)
        for key in _FILE_KEYS:
            if key in given and not self.file:
                raise InputError("applies only with a `file`.", key)
        if self.use != "fit" and "severity" in given:
            raise InputError('applies only with use = "fit".', "severity")
        if {"index_column", "correlation"} <= given:
            raise InputError("cannot be given together with `index_column`. Keep one.", "correlation")
        if self.severity == "pareto" and not (self.file or self.threshold):
            raise InputError("is missing. A Pareto law needs its smallest loss.", "threshold")
        for key in ("severity_mean", "max_loss"):
            if key in given and getattr(self, key) <= self.threshold:
                raise InputError(f"must be above `threshold`, which is {self.threshold:,.6g}.", key)

    def losses(self) -> LossModel:
        """Return the frequency and the severity of events, from its keys or its file. They are kept until that changes."""
        path = Path(self.file or "")
        stamp = (path.stat().st_mtime_ns, path.stat().st_size) if path.is_file() else None
        try:
            return _loss_model(self, stamp)
        except InputError as error:
            if error.key:
                raise error.under("market") from None
            raise

    def losses_from_file(self) -> LossModel | None:
        return self.losses() if self.file else None

    def path_set(self, request: PathRequest) -> PathSet:
        paths, record = super().path_set(request), self.losses().record
        excess = self.losses().severity.excess
        paths.heavy_tailed = isinstance(excess, GeneralisedPareto) and self.max_loss is None and excess.shape >= 0.5
        if record is not None and self.file:
            span = f" of {record.years[0]} to {record.years[-1]}" if record.years else ""
            how = {"fit": f'fitted by "{self.severity}"', "resample": "drawn at random", "replay": "replayed"}[self.use]
            source = f'column "{record.column}" of {Path(self.file).name}'
            paths.facts["Losses"] = f"{len(record.losses):,} events{span} in {source}, {how}"
            if self.use == "fit":
                paths.warnings.append(
                    "Error bars take the law fitted to the loss file as true, and leave out its own error."
                )
            elif self.use == "resample":
                return RecordedLosses(**vars(paths))
        return replay(self, paths) if self.use == "replay" else paths

    def source(self, grid: TimeGrid, paths: Index, seed: int, factors: frozenset[str]) -> Source:
        return CatastropheSource(self, grid, paths, seed, factors)

    def risk_neutral(self) -> Model:
        changes: dict[str, Any] = {"drift": None}
        if self.use == "replay":
            steps = 12.0 if self.steps_per_year == _REPLAY_STEPS else self.steps_per_year
            changes |= {"use": "resample", "steps_per_year": steps}
        return self.model_copy(update=changes)

    def jumps_a_year(self) -> float:
        return self.losses().intensity

    def _fall_intensity(self) -> float:
        """Return the events a year that are large enough to make the assets fall."""
        losses = self.losses()
        return losses.intensity * float(losses.severity.survival(np.array(self.asset_fall_threshold)))

    def jump_growth(self, lrm: bool, time: float) -> float:
        return -self.asset_fall * self._fall_intensity()

    def total_variance(self, state: State) -> Level:
        return self.volatility**2 + self._fall_intensity() * math.log1p(-self.asset_fall) ** 2

    def warnings(self, lrm: bool = False) -> list[str]:
        return list(self.losses().warnings)

    def data(self) -> dict[str, str]:
        record = self.losses().record
        return {Path(self.file).name: record.sha256} if record and self.file else {}


@lru_cache(maxsize=32)
def _loss_model(market: Catastrophe, file_stamp: object) -> LossModel:
    """Work out a market's law of events. `file_stamp` only tells the cache when the file has changed."""
    cap = market.max_loss or math.inf
    if market.file:
        law = market.severity if market.use == "fit" else None
        model = fit_losses(read_record(market), law, market.threshold, cap, market.jump_intensity)
    else:
        severity = _given_severity(market, cap)
        model = LossModel(market.jump_intensity or 0.0, severity, severity)
    if market.index_column is None:
        model.correlation = market.correlation
    excess = model.severity.excess
    if isinstance(excess, GeneralisedPareto) and market.max_loss is None and excess.shape >= 0.5:
        tail = f"a tail index of {1 / excess.shape:.3g}"
        if excess.shape >= 1:
            raise InputError(f"is missing. With {tail} the mean loss is infinite, so cap each event.", "max_loss")
        model.warnings.append(
            f"With {tail} the variance of losses is infinite, so standard deviations and the errors of means and"
            " expected shortfalls cannot be trusted. Set `max_loss` to the most that one event can cost."
        )
    return model


def _given_severity(market: Any, cap: float) -> Severity:
    """Return the severity that a market's own keys state."""
    threshold = market.threshold
    if market.severity == "pareto":
        return Severity(GeneralisedPareto(1 / market.tail_index, threshold / market.tail_index), threshold, cap)
    if market.severity == "generalised-pareto":
        return Severity(GeneralisedPareto(market.shape, market.scale), threshold, cap)
    mean = market.severity_mean - threshold
    variance = math.log1p((market.severity_sd / mean) ** 2)
    excess = Lognormal(math.log(mean) - variance / 2, math.sqrt(variance)) if variance else Empirical(np.array([mean]))
    return Severity(excess, threshold, cap)
