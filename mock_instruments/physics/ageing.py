"""Charge traps that shift a simulated transistor's threshold under bias, and give it back.

Each trap fills and empties at first order: dp/dt = capture × (1 - p) - emission × p. Their times
are spread over many decades, and no law of the total shift is built in.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from vthlab.mock_instruments.physics.devices import ROOM, Transistor

_BOLTZMANN = 8.617333e-5  # eV/K
# Traps in each of the two sets: enough that no single one shows as a step.
_COUNT = 48
_GOLDEN = (math.sqrt(5) - 1) / 2
# Rates stop growing beyond this many times the stress bias, which keeps them finite.
_MOST_DRIVE = 20.0
# A device counts as fresh again once it is left with less than this share of its full shift.
_FORGOTTEN_SHARE = 0.002


@dataclass(frozen=True, kw_only=True)
class TrapModel:
    """How one kind of device ages. Times hold at `stress_gate`, no drain bias and 300 K.

    One set of traps takes the channel's carriers while the gate is on, and turns the device
    further off. A weaker set takes the other charge while the gate is driven beyond 0 V and
    threshold towards off, and shifts it the other way.

    Attributes:
        stress_gate: A signed gate voltage that shows a clear drift within 1,000 s.
        full_shift: The size of the shift with every trap of the first set filled.
        capture_decades: log10 of the shortest and the longest capture time in seconds.
        peak_decade: Where the bell-shaped density of traps peaks, as log10 of the capture time.
        width_decades: The bell's standard deviation.
        emission_decades: The range of log10(emission time at rest / capture time).
        bias_power: Capture grows as the overdrive to this power.
        reverse_share: The size of the second set, against the first.
        hot_carrier_vd: The drain voltage at which hot carriers capture as fast as the stress bias.
        activation_energy: Of capture and emission, in eV.
    """

    stress_gate: float
    full_shift: float
    capture_decades: tuple[float, float] = (0.0, 8.0)
    peak_decade: float = 6.0
    width_decades: float = 2.5
    emission_decades: tuple[float, float] = (-1.0, 3.0)
    bias_power: float = 8.0
    reverse_share: float = 0.2
    hot_carrier_vd: float = math.inf
    activation_energy: float = 0.2


TRAP_MODELS: dict[str, TrapModel] = {
    "nmos": TrapModel(stress_gate=3.3, full_shift=0.25, width_decades=3.5, hot_carrier_vd=4.0),
    "pmos": TrapModel(stress_gate=-3.3, full_shift=0.3, width_decades=4.0, hot_carrier_vd=6.0),
    "fdsoi": TrapModel(stress_gate=6.0, full_shift=0.8, width_decades=3.0, hot_carrier_vd=7.0),
    "a-si": TrapModel(
        stress_gate=40.0, full_shift=15.0, capture_decades=(0.5, 9.0), peak_decade=6.5,
        width_decades=2.0, reverse_share=0.4, bias_power=9.0,
    ),
    "tft": TrapModel(
        stress_gate=30.0, full_shift=8.0, capture_decades=(0.5, 8.0), peak_decade=5.5,
        width_decades=1.7, reverse_share=0.05,
    ),
    "hemt": TrapModel(
        stress_gate=2.0, full_shift=0.4, peak_decade=4.0, width_decades=3.0, reverse_share=0.5,
        emission_decades=(-1.0, 2.0), hot_carrier_vd=20.0, bias_power=12.0,
    ),
}  # fmt: skip
TRAP_MODELS["a-si-dos"] = TRAP_MODELS["a-si"]


class Traps:
    """The traps of one device, all empty at first.

    Attributes:
        shift: The true shift of the threshold in volts, signed as Vth is.
    """

    def __init__(self, model: TrapModel, device: Transistor) -> None:
        self.model, self.fresh = model, device
        self.shift = 0.0
        decades = np.linspace(*model.capture_decades, _COUNT)
        density = np.exp(-0.5 * ((decades - model.peak_decade) / model.width_decades) ** 2)
        volts = device.sign * model.full_shift * density / density.sum()
        self._volts = np.array([volts, -model.reverse_share * volts])
        self._capture = 10.0**-decades
        # Steps of the golden ratio spread emission evenly among traps of like capture time.
        soonest, latest = model.emission_decades
        lag = soonest + (latest - soonest) * (np.arange(_COUNT) * _GOLDEN % 1)
        self._emission = 10.0 ** -(decades + lag)
        self._filled = np.zeros((2, _COUNT))

    def advance(
        self, seconds: float, vg: float, vd: float = 0.0, temperature: float = ROOM
    ) -> None:
        """Let that time pass at a constant bias. A step of any length is exact."""
        if seconds <= 0:
            return
        drive, hold = self._drives(vg, vd)
        heat = math.exp(self.model.activation_energy / _BOLTZMANN * (1 / ROOM - 1 / temperature))
        capture = drive * self._capture
        rate = capture + hold * self._emission
        self._filled -= (capture / rate - self._filled) * np.expm1(-seconds * heat * rate)
        self.shift = float(np.vdot(self._volts, self._filled))

    def aged(self) -> Transistor:
        """Return the device as it is now: the fresh one, moved along the gate axis."""
        return replace(self.fresh, vth=self.fresh.vth + self.shift)

    def _drives(self, vg: float, vd: float) -> tuple[NDArray[np.float64], ...]:
        """Return the factors on the capture rate and on the emission rate of the two sets."""
        model, sign = self.model, self.fresh.sign
        gate, drain, vth = sign * vg, sign * vd, sign * self.fresh.vth
        stress = sign * model.stress_gate - vth
        # The channel's mean potential rises with the drain's until it pinches off.
        overdrive = gate - vth - min(drain, max(gate - vth, 0.0)) / 2
        on = min(max(overdrive / stress, 0.0), _MOST_DRIVE)
        off = min(max((min(vth, 0.0) - gate) / stress, 0.0), _MOST_DRIVE)
        hot = min(abs(drain) / model.hot_carrier_vd, _MOST_DRIVE) if gate > vth else 0.0
        power = model.bias_power
        capture = np.array([[on**power + hot**power], [off**power]])
        # The field that fills a set also holds its charge in, and the opposite one draws it out.
        pull = 5 * min(max(on - off, -2.0), 2.0)
        return capture, np.array([[math.exp(-pull)], [math.exp(pull)]])


class Ageing:
    """The traps of each device that has been under one bench's probes.

    A device that is left rests at 0 V. One that has hardly aged is forgotten then, so that a
    wafer of ordinary sweeps takes no memory.
    """

    def __init__(self) -> None:
        self._time = 0.0
        self._traps: Traps | None = None
        self._resting: dict[Transistor, tuple[Traps, float]] = {}

    def shift_of(self, device: Transistor | None) -> float:
        """Return the true shift of the device under the probes, when it was last advanced."""
        return self._traps.shift if self._traps and self._traps.fresh is device else 0.0

    def advance_to(
        self, time: float, device: Transistor | None, vg: float, vd: float, temperature: float
    ) -> None:
        """Let `device` have had these biases since the last call. Time never goes back."""
        if device is not (self._traps.fresh if self._traps else None):
            self._change_to(device, temperature)
        if self._traps:
            self._traps.advance(time - self._time, vg, vd, temperature)
        self._time = max(self._time, time)

    def _change_to(self, device: Transistor | None, temperature: float) -> None:
        left, self._traps = self._traps, None
        if left and abs(left.shift) > _FORGOTTEN_SHARE * left.model.full_shift:
            self._resting[left.fresh] = left, self._time
        if device is None or device.ageing is None:
            return
        traps, since = self._resting.pop(device, None) or (None, self._time)
        self._traps = traps or Traps(TRAP_MODELS[device.ageing], device)
        self._traps.fresh = device
        self._traps.advance(self._time - since, 0.0, 0.0, temperature)
