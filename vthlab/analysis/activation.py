"""The activation energy of a drift, from devices under one stress at several temperatures."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from vthlab.analysis.drift.series import Drift
from vthlab.analysis.spread import student_95
from vthlab.conditions import CONDITIONS
from vthlab.curve import Floats
from vthlab.extraction.prepare.figures import VOLTS_PER_KELVIN
from vthlab.figures import Measured

# A shift has a logarithm worth fitting once it is this many σ.
_CLEAR_SHIFT = 3.0


class Activation(NamedTuple):
    """Two energies in eV. For a shift that grows as t^n, the first is n times the second.

    Each σ is half the 95 % interval that the devices' scatter about the line gives.

    Attributes:
        of_shift: From ΔVth ∝ exp(−E/kT), after `time` seconds of stress.
        of_time: From t ∝ exp(E/kT), for the time that a shift of `shift` volts takes.
        kelvin: The temperature of each run that counts, whose |ΔVth| at `time` is in `shifts`.
    """

    of_shift: Measured
    of_time: Measured
    time: float = math.nan
    shift: float = math.nan
    kelvin: Sequence[float] = ()
    shifts: Sequence[float] = ()


class _Run(NamedTuple):
    """The clear read-outs of one run, as logarithms."""

    kelvin: float
    sign: float
    time: Floats
    shift: Floats
    sigma: Floats


def activation_energy(runs: Sequence[tuple[float, Drift]]) -> Activation:
    """Return the Arrhenius energies of these (kelvin, drift), each of a fresh device.

    Only read-outs count, and no law: the longest time and the largest shift that every run reached.
    """
    clear = [run for kelvin, drift in runs if (run := _clear_part(kelvin, drift))]
    kelvin = np.array([run.kelvin for run in clear])
    if len(clear) < 2 or np.ptp(kelvin) <= CONDITIONS["temperature"].tolerance[0]:
        return _missing("it needs a clear shift at two temperatures.")
    if len({run.sign for run in clear}) > 1:
        return _missing("the shifts differ in sign.")
    time = min(run.time[-1] for run in clear)
    if any(run.time[0] > time for run in clear):
        return _missing("the runs share no stress time with a clear shift.")
    shifts = np.array([np.interp(time, run.time, run.shift) for run in clear])
    sigmas = np.array([np.interp(time, run.time, run.sigma) for run in clear])
    shift = min(run.shift.max() for run in clear)
    of_time = Measured(note="no shift lies within the read-outs of every run.")
    if all(run.shift[0] <= shift for run in clear):
        times = [np.interp(shift, np.maximum.accumulate(run.shift), run.time) for run in clear]
        of_time = _slope(kelvin, np.array(times), np.zeros(kelvin.size))
    at_time = np.exp(shifts).tolist()
    of_shift = _slope(kelvin, -shifts, sigmas)
    return Activation(of_shift, of_time, math.exp(time), math.exp(shift), kelvin.tolist(), at_time)


def _missing(why: str) -> Activation:
    return Activation(Measured(note=why), Measured(note=why))


def _clear_part(kelvin: float, drift: Drift) -> _Run | None:
    clear = np.array(drift.fitted) & (np.abs(drift.shift) > _CLEAR_SHIFT * drift.shift_sigma)
    if not clear.any():
        return None
    sign = float(np.sign(drift.shift[clear][-1]))
    clear &= sign * drift.shift > 0
    size = np.abs(drift.shift[clear])
    times = np.log(drift.stress_time[clear])
    return _Run(kelvin, sign, times, np.log(size), drift.shift_sigma[clear] / size)


def _slope(kelvin: Floats, logs: Floats, noise: Floats) -> Measured:
    """Return the slope against 1/kT. It has no weights, since devices scatter more than noise."""
    x = 1 / (VOLTS_PER_KELVIN * kelvin)
    x -= x.mean()
    slope = float(x @ logs / (x @ x))
    if (freedom := x.size - 2) < 1:
        return Measured(
            slope, note="two runs cannot show the scatter between devices, so it has no σ"
        )
    scatter = math.sqrt(np.sum((logs - logs.mean() - slope * x) ** 2) / freedom)
    widened = max(scatter * student_95(freedom) / 2, math.sqrt(np.mean(noise**2)))
    return Measured(slope, widened / math.sqrt(x @ x), f"from {x.size} runs")
