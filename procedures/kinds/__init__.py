"""The kinds of procedure. Run files of the first release name these classes by this package."""

# A kind joins KINDS as its class is made, so this is the order in which users see them.
# isort: off
from vthlab.procedures.base import KINDS
from vthlab.procedures.kinds.transfer import LinearSweep, PairSweep, SaturationSweep, TransferSweep
from vthlab.procedures.kinds.output import OutputSweep
from vthlab.procedures.kinds.back_gate import BackGateSweep
from vthlab.procedures.kinds.temperature import TemperatureSweep
from vthlab.procedures.kinds.stress import StressSweep

__all__ = [
    "KINDS",
    "BackGateSweep",
    "LinearSweep",
    "OutputSweep",
    "PairSweep",
    "SaturationSweep",
    "StressSweep",
    "TemperatureSweep",
    "TransferSweep",
]
