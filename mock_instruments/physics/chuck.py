"""A thermal chuck that lags and overshoots."""

import cmath

from vthlab.clock import Clock
from vthlab.mock_instruments.physics.devices import ROOM

# The pole of an underdamped loop: about 12 % overshoot, settled in five minutes.
_POLE = complex(-0.017, 0.025)


class ThermalChuck:
    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._setpoint, self._offset = ROOM, 0.0
        self._since = clock.now()
        self._amplitude = 0j

    @property
    def temperature(self) -> float:
        return self._setpoint + self._offset + self._phasor().real

    @property
    def setpoint(self) -> float:
        return self._setpoint

    @setpoint.setter
    def setpoint(self, kelvin: float) -> None:
        self._head_for(kelvin, self._offset)

    @property
    def offset(self) -> float:
        """The kelvin by which it settles beside its set point, as in a draught."""
        return self._offset

    @offset.setter
    def offset(self, kelvin: float) -> None:
        self._head_for(self._setpoint, kelvin)

    def _head_for(self, setpoint: float, offset: float) -> None:
        # The temperature and its rate of change both carry over.
        error, rate = self.temperature - setpoint - offset, (self._phasor() * _POLE).real
        self._amplitude = complex(error, (error * _POLE.real - rate) / _POLE.imag)
        self._setpoint, self._offset, self._since = setpoint, offset, self._clock.now()

    def _phasor(self) -> complex:
        return self._amplitude * cmath.exp(_POLE * (self._clock.now() - self._since))
