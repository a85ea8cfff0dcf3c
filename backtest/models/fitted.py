"""The part of a model that takes its parameters from a price file."""

from __future__ import annotations

from collections.abc import Collection
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from backtest.calibration.fit_table import FitTable
from backtest.models.base import Model

FIT_MEANING = "A price file to fit the keys that are left out to."


class FittedToPrices(Model):
    """A model with the key `fit`, which fills in the keys that a study leaves out. A subclass declares that key."""

    #: The method of `ESTIMATORS` that stands for maximum likelihood when the fit is to mark observed prices.
    likelihood_for_replay: ClassVar[str] = "likelihood"

    if TYPE_CHECKING:
        fit: FitTable | None = None

    @classmethod
    def prepare_keys(cls, keys: dict[str, Any]) -> dict[str, Any]:
        if keys.get("fit") is None or cls.tag is None:
            return keys
        return FitTable.complete(cls.tag[1], keys)

    def fitted_keys(self) -> dict[str, Any]:
        """Return the keys that its `fit` gives, if it has one."""
        if self.fit is None:
            return {}
        return FitTable.complete(self.word, {"fit": self.fit, "dividend": self.dividend})

    def kept_keys(self, changing: Collection[str]) -> dict[str, Any]:
        """What came from a fit is fitted again, so that it follows a change of the model, data or dividend."""
        fitted = self.fitted_keys() if {"model", "fit", "dividend"}.intersection(changing) else {}
        fitted.pop("dividend", None)
        own = super().kept_keys(changing)
        return {key: value for key, value in own.items() if not _same_numbers(value, fitted.get(key))}

    def warnings(self, lrm: bool = False) -> list[str]:
        """Return doubts about the parameters, as sentences for the report."""
        return list(self.fit.result(self.word).warnings) if self.fit else []

    def data(self) -> dict[str, str]:
        """Return the SHA-256 of the data that the parameters were fitted to, by file name."""
        return self.fit.fingerprint() if self.fit else {}


def _same_numbers(value: Any, other: Any) -> bool:
    """A number that was saved as a percentage may have lost its last bit."""
    if value is None or not isinstance(other, float | list):
        return False
    return np.shape(value) == np.shape(other) and np.allclose(value, other, rtol=1e-14, atol=0)
