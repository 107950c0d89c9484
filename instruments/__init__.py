"""Drivers and adapters."""

from vthlab.instruments.keithley23x import Keithley236, Keithley237, Keithley238
from vthlab.instruments.keithley23x_replies import Reading, StatusByte
from vthlab.instruments.smu import Smu, SmuSettings

__all__ = [
    "Keithley236",
    "Keithley237",
    "Keithley238",
    "Reading",
    "Smu",
    "SmuSettings",
    "StatusByte",
]
