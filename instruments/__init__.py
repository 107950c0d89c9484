"""Drivers and adapters."""

from vthlab.instruments.keithley23x import Keithley236, Keithley237, Keithley238
from vthlab.instruments.keithley23x_replies import Reading, StatusByte
from vthlab.instruments.link import connect
from vthlab.instruments.smu import OutputLostError, Smu, SmuSettings

__all__ = [
    "Keithley236",
    "Keithley237",
    "Keithley238",
    "OutputLostError",
    "Reading",
    "Smu",
    "SmuSettings",
    "StatusByte",
    "connect",
]
