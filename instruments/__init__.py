"""Drivers and adapters."""

from vthlab.instruments.links.link import connect
from vthlab.instruments.smu.interface import OutputLostError, Smu, SmuSettings
from vthlab.instruments.smu.keithley23x import Keithley236, Keithley237, Keithley238
from vthlab.instruments.smu.keithley23x_replies import Reading, StatusByte
from vthlab.instruments.switches.interface import Matrix

__all__ = [
    "Keithley236",
    "Keithley237",
    "Keithley238",
    "Matrix",
    "OutputLostError",
    "Reading",
    "Smu",
    "SmuSettings",
    "StatusByte",
    "connect",
]
