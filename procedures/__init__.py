"""PyMeasure procedures that sweep a transistor and extract its threshold as they go."""

from vthlab.procedures.base import Sweep
from vthlab.procedures.engine.outcome import Outcome
from vthlab.procedures.kinds import (
    KINDS,
    BackGateSweep,
    LinearSweep,
    OutputSweep,
    PairSweep,
    SaturationSweep,
    TemperatureSweep,
)
from vthlab.procedures.presets import make_procedure
from vthlab.procedures.runner import measure

__all__ = [
    "KINDS",
    "BackGateSweep",
    "LinearSweep",
    "Outcome",
    "OutputSweep",
    "PairSweep",
    "SaturationSweep",
    "Sweep",
    "TemperatureSweep",
    "make_procedure",
    "measure",
]
