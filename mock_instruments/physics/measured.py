"""A transistor that answers with measured curves, and the biases at which it can."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from vthlab.curve import Floats
from vthlab.mock_instruments.physics.devices import ROOM, Transistor

_SAME_SHARE, _SAME_VOLTS = 0.01, 1e-3  # A file's voltages may be rounded, or read back.
_SAME_KELVIN = 2.0
_SMALLEST_AMPERES = 1e-15


def same_volts(one: float, other: float) -> bool:
    return abs(one - other) <= _SAME_SHARE * abs(other) + _SAME_VOLTS


def same_kelvin(one: float, other: float) -> bool:
    return abs(one - other) <= _SAME_KELVIN


@dataclass(frozen=True, eq=False)
class MeasuredCurve:
    """Signed currents at rising gate voltages. With `vd` None the drain followed the gate."""

    vg: Floats
    id: Floats
    ig: Floats | None
    vd: float | None
    vb: float = 0.0
    temperature: float = ROOM

    @property
    def ends(self) -> tuple[float, float]:
        return round(float(self.vg[0]), 3), round(float(self.vg[-1]), 3)

    @property
    def step(self) -> float:
        return float(f"{np.median(np.diff(self.vg)):.3g}")

    def drain_current(self, vg: float) -> float:
        return self._drain_current(min(max(vg, self.vg[0]), self.vg[-1]))

    def gate_current(self, vg: float) -> float:
        return 0.0 if self.ig is None else float(np.interp(vg, self.vg, self.ig))

    @cached_property
    def _drain_current(self) -> Callable[[float], float]:
        """A monotone cubic adds no wiggle, and in asinh(Id) it suits tail and on state alike."""
        from scipy.interpolate import PchipInterpolator

        scale = max(float(np.abs(self.id).min()), _SMALLEST_AMPERES)
        spline = PchipInterpolator(self.vg, np.arcsinh(self.id / scale))
        return lambda vg: scale * math.sinh(float(spline(vg)))


@dataclass(frozen=True, kw_only=True)
class MeasuredDevice(Transistor):
    """It has no parameters to vary, so it neither ages nor spreads over a wafer.

    A ramp passes through biases that no curve has. The nearest curve answers there, and a run
    must not record that answer: `curves_at` says where the data are.
    """

    curves: tuple[MeasuredCurve, ...]
    vth: float = 0.0
    gain: float = 1.0

    def nearest_temperature(self, kelvin: float) -> float:
        return min((curve.temperature for curve in self.curves), key=lambda t: abs(t - kelvin))

    def curves_at(self, kelvin: float) -> list[MeasuredCurve]:
        """Return the curves of the temperature that is nearest to this one."""
        nearest = self.nearest_temperature(kelvin)
        return [curve for curve in self.curves if same_kelvin(curve.temperature, nearest)]

    def drain_current(
        self, vg: float, vd: float, vb: float = 0.0, temperature: float = ROOM
    ) -> float:
        curve = nearest_curve(self.curves_at(temperature), vg, vd, vb)
        own = vg if curve.vd is None else curve.vd
        share = 1.0 if same_volts(vd, own) else min(max(vd / own, -1.0), 1.0) if own else 0.0
        return share * curve.drain_current(vg)

    def gate_current(
        self, vg: float, vd: float = 0.0, vb: float = 0.0, temperature: float = ROOM
    ) -> float:
        return nearest_curve(self.curves_at(temperature), vg, vd, vb).gate_current(vg)

    def _channel(self, overdrive: float, vd: float, vb: float, temperature: float) -> float:
        return self.drain_current(overdrive, vd, vb, temperature)


def nearest_curve(
    curves: Iterable[MeasuredCurve], vg: float, vd: float, vb: float
) -> MeasuredCurve:
    """Return the curve nearest to these biases. Of equals, the first counts."""

    def distance(one: float, other: float) -> float:
        return 0.0 if same_volts(one, other) else abs(one - other)

    return min(
        curves, key=lambda c: distance(vd, vg if c.vd is None else c.vd) + distance(vb, c.vb)
    )
