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
    StressSweep,
    TemperatureSweep,
    TransferSweep,
)
from vthlab.procedures.presets import make_procedure
from vthlab.procedures.runner import measure
from vthlab.procedures.steps import Hold, SetTemperature, Span, Trace

__all__ = [
    "KINDS",
    "BackGateSweep",
    "Hold",
    "LinearSweep",
    "Outcome",
    "OutputSweep",
    "PairSweep",
    "SaturationSweep",
    "SetTemperature",
    "Span",
    "StressSweep",
    "Sweep",
    "TemperatureSweep",
    "Trace",
    "TransferSweep",
    "make_procedure",
    "measure",
]
