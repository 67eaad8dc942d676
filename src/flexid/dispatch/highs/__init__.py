"""The forward problem on HiGHS: a general solver, and so a check on the native engine."""

from flexid.dispatch.highs.engine import HighsEngine

__all__ = ["HighsEngine"]
