"""The kinds of procedure. Run files name these classes by this package, so they stay here."""

from vthlab.procedures.kinds.transfer import (
    KINDS,
    BackGateSweep,
    LinearSweep,
    OutputSweep,
    PairSweep,
    SaturationSweep,
    TemperatureSweep,
)

__all__ = [
    "KINDS",
    "BackGateSweep",
    "LinearSweep",
    "OutputSweep",
    "PairSweep",
    "SaturationSweep",
    "TemperatureSweep",
]
