"""Where users' own subclasses of `Sweep` first found these names."""

from vthlab.procedures.steps import Trace, staircase

__all__ = ["Trace", "staircase"]
