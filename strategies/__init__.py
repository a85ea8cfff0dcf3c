"""The built-in strategies. They are plug-ins, and use nothing that a user's own strategy cannot."""

from .delta import Delta
from .lrm import LRM
from .static import Static
from .unhedged import Unhedged

__all__ = ["LRM", "Delta", "Static", "Unhedged"]
