"""Declared parameters. One declaration gives the validation, the study-file keys and the reference page."""

from backtest.spec.base import Spec, suggest
from backtest.spec.registry import Registry

__all__ = ["Registry", "Spec", "suggest"]
