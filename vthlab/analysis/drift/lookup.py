"""The shift of a read-out, found by looking its currents up on the fresh curve."""

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from vthlab.conditions import CONDITIONS, TIMES, condition
from vthlab.curve import Curve, Floats
from vthlab.extraction.numerics.noise import Noise, roughness
from vthlab.extraction.pipeline import PreparedCurve
from vthlab.extraction.prepare.branch import Branch

# A current tells a gate voltage once it stands this many σ above the floor.
_CLEAR_OF_NOISE = 5.0
# Fresh points are averaged until each step rises by this many σ, so that a current has one voltage.
_STEP_SIGMAS = 3.0
# A reading may pass the fresh curve's last point by this many σ, and still be on the curve.
_END_SIGMAS = 4.0
# An off side that climbs to this many times its least current is a second, ambipolar branch.
_AMBIPOLAR_RISE = 3.0
# The noise is told from the points above this share of the top current. Its fourth differences
# overlap, so that it takes this many of them for one degree of freedom.
_ON, _POINTS_PER_FREEDOM = 0.1, 2.6

_OFF_LOW = (
    "The current falls off the fresh curve: it lies below {:.3g} A, the least that tells a gate "
    "voltage there. Read out further into the on state, or with full sweeps."
)
_OFF_HIGH = (
    "The current falls off the fresh curve: it lies above {:.3g} A, the most that was measured "
    "there. Sweep the fresh curve further into the on state, or read out nearer threshold."
)


@dataclass(frozen=True)
class Shift:
    """How far a read-out lies from the fresh curve along the gate axis, signed as Vth is.

    Attributes:
        value: Volts; NaN if there is none, and then `reason` says why.
        own_sigma: The error that this read-out has alone.
        shared: What one σ of each error of the fresh curve adds. Other read-outs share these.
        gate_range: The gate voltages that were used, low to high.
        gate_centre: Their mean, weighted as they count for the shift.
        spread: By how much the shifts of single points differ beyond their noise, as an rms.
        widening: Student's factor on `sigma`, for a noise that few points tell. A law's fit
            leaves it out, since it judges the noise from its own residuals.
    """

    value: float = math.nan
    own_sigma: float = math.nan
    shared: Floats = field(default_factory=lambda: np.zeros(0))
    gate_range: tuple[float, float] | None = None
    gate_centre: float = math.nan
    spread: float = math.nan
    widening: float = 1.0
    reason: str = ""

    @property
    def sigma(self) -> float:
        return self.widening * math.hypot(self.own_sigma, float(np.linalg.norm(self.shared)))


class Matches(NamedTuple):
    """The points of a read-out that lie on the fresh curve, as for an n-type device.

    Attributes:
        fresh_vg: Where the fresh curve had the same current.
        own_sigma: Its error from the reading's noise and from interpolation.
        shared: For each point, what one σ of each fresh node adds to it.
    """

    vg: Floats
    current: Floats
    fresh_vg: Floats
    own_sigma: Floats
    shared: Floats

    @property
    def sigma(self) -> Floats:
        sigma: Floats = np.sqrt(self.own_sigma**2 + (self.shared**2).sum(axis=1))
        return sigma


class FreshCurve:
    """The rising part of a fresh curve, as gate voltage against current."""

    def __init__(self, branch: Branch) -> None:
        self.sign, self._floor, self._noise = branch.sign, branch.floor, _noise_of(branch)
        valley, top = int(branch.smooth.argmin()), int(branch.smooth.argmax())
        # On the floor the current no longer depends on the gate.
        least = max(_CLEAR_OF_NOISE * self._noise.absolute, 0.5 * abs(branch.floor))
        least += max(branch.steady_off_current, 0.0) * 1.5
        buried = np.flatnonzero(branch.current[:top] <= least)
        part = slice(max(valley, int(buried.max(initial=-1)) + 1), None)
        variance = self._noise.variance(branch.current[part] + branch.floor)
        self._vg, self._current, variance = _pooled(branch.vg[part], branch.current[part], variance)
        self._sigma = np.sqrt(variance)
        self._widening = _student_factor(int(np.sum(branch.smooth > _ON * branch.smooth[top])))
        self.usable = self._vg.size >= 3
        self.lowest = float(self._current.min(initial=math.inf))
        end = float(branch.current[part].max(initial=0.0))
        self.highest = end + _END_SIGMAS * self._noise.at(end)
        far_side = float(branch.current[: valley + 1].max())
        #: Currents up to this one also flow on the far side of the minimum.
        self.ambiguous_below = far_side if far_side > _AMBIPOLAR_RISE * self.lowest else 0.0

    def readings(self, readout: Curve) -> tuple[Floats, Floats]:
        """Return the gate voltage and current of the valid points, in this curve's frame."""
        # Instruments mark an overflow with 9.91e37 and the like.
        valid = (np.abs(readout.vg) < 1e6) & (np.abs(readout.id) < 1e20)
        if readout.compliance is not None:
            valid &= ~readout.compliance
        return self.sign * readout.vg[valid], np.abs(readout.id[valid]) - self._floor

    def match(self, vg: Floats, current: Floats) -> Matches:
        """Return where the fresh curve has each of these currents, for those that it has."""
        # A spike of noise in the off state is not on the rising part, whatever its current.
        on_curve = (current >= self.lowest) & (current <= self.highest)
        if on_curve.any():
            buried = (current < self.lowest) & (vg < np.median(vg[on_curve]))
            on_curve &= vg > vg[buried].max(initial=-math.inf)
        vg, current = vg[on_curve], current[on_curve]
        # One scale suits the tail and the other the on state. They differ by about their error.
        by_log, per_log = _hermite(np.log(self._current), self._vg, np.log(current))
        by_root, _ = _hermite(np.sqrt(self._current), self._vg, np.sqrt(current))
        per_ampere = per_log / current
        noise = per_ampere * np.sqrt(self._noise.variance(current + self._floor))
        place = np.interp(current, self._current, np.arange(self._vg.size))
        weights = np.maximum(1 - np.abs(place[:, None] - np.arange(self._vg.size)), 0)
        shared = weights * per_log[:, None] * self._sigma / self._current
        own = np.hypot(noise, by_log - by_root)
        return Matches(vg, current, (by_log + by_root) / 2, own, shared)

    def shift_of(self, readout: Curve) -> Shift:
        """Return the weighted mean of the shifts of the read-out's points."""
        vg, current = self.readings(readout)
        if not vg.size:
            return Shift(reason="The read-out has no valid point: check the current limit.")
        found = self.match(vg, current)
        if not found.vg.size:
            if current.max() < self.lowest:
                return Shift(reason=_OFF_LOW.format(self.lowest + self._floor))
            return Shift(reason=_OFF_HIGH.format(self._current[-1] + self._floor))
        shifts, weights = found.vg - found.fresh_vg, found.sigma**-2.0
        mean = float(np.average(shifts, weights=weights))
        # Points that disagree beyond their noise have not moved in parallel.
        excess = max(float(weights @ (shifts - mean) ** 2) / max(shifts.size - 1, 1), 1.0)
        weights /= weights.sum()
        own = float(np.linalg.norm(weights * found.own_sigma)) * math.sqrt(excess)
        gate = self.sign * found.vg
        gate_range = float(gate.min()), float(gate.max())
        centre = float(weights @ gate)
        spread = math.sqrt((1 - 1 / excess) * float(weights @ (shifts - mean) ** 2))
        shared = weights @ found.shared
        return Shift(self.sign * mean, own, shared, gate_range, centre, spread, self._widening)


# A curve never changes, and its table is forgotten with it.
_TABLES: WeakKeyDictionary[Curve, FreshCurve | str] = WeakKeyDictionary()


def lookup_table(fresh: Curve) -> FreshCurve | str:
    """Return the fresh curve ready for look-ups, or the reason why it allows none."""
    if fresh not in _TABLES:
        with np.errstate(all="ignore"):
            prepared = PreparedCurve(fresh)
            table = FreshCurve(prepared.branches[0]) if prepared.branches else None
        why = " ".join(prepared.failure) or "Too few of its points rise clear of the noise."
        refusal = f"Nothing can be looked up on the fresh curve. {why}"
        _TABLES[fresh] = table if table and table.usable else refusal
    return _TABLES[fresh]


def look_up(fresh: Curve, readout: Curve) -> Shift:
    """Return the shift of a read-out of any length, taking the curve to have moved in parallel.

    The fresh curve is prepared once, so this is cheap enough for every reading of a live run.
    """
    if name := differing_condition(fresh, readout):
        label = CONDITIONS[name].label.lower()
        return Shift(reason=f"The {label} is not the fresh curve's, so the currents cannot match.")
    table = lookup_table(fresh)
    return Shift(reason=table) if isinstance(table, str) else table.shift_of(readout)


def differing_condition(fresh: Curve, readout: Curve) -> str | None:
    """Return the name of a bias or a size that both curves state and differ in."""
    for name, row in CONDITIONS.items():
        first, second = condition(fresh, name), condition(readout, name)
        if name in (*TIMES, "temperature") or first is None or second is None:
            continue
        # Each of the two may lie a tolerance away from the set point.
        if abs(first - second) > 2 * (row.tolerance[0] + row.tolerance[1] * abs(first)):
            return name
    return None


def _student_factor(points: int) -> float:
    """Return t / z at 95 % for a noise that so many points tell, to second order."""
    freedom = max(points / _POINTS_PER_FREEDOM, 3.0)
    return 1 + 1.21 / freedom + 1.44 / freedom**2


def _noise_of(branch: Branch) -> Noise:
    """Return the branch's noise, with a lower absolute part if the low currents show one.

    The far side of an ambipolar curve can pass for noise, which would bury the whole tail.
    """
    noise, level = branch.noise, branch.smooth[2:-2] + branch.floor
    rough, low = roughness(branch.vg, branch.current), np.abs(level) < 3 * noise.absolute
    if min(np.count_nonzero(low), np.count_nonzero(~low)) < 5:
        return noise
    quiet = math.sqrt(np.mean(rough[low] ** 2))
    if not 0 < quiet < noise.absolute / 5:
        return noise
    relative = math.sqrt(np.mean((rough[~low] / level[~low]) ** 2))
    return replace(noise, absolute=quiet, relative=max(relative, noise.relative))


def _pooled(vg: Floats, current: Floats, variance: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the points with neighbours averaged, until each step rises clear of the noise."""
    blocks: list[Floats] = []
    for point in np.column_stack([vg, current, variance, np.ones(vg.size)]):
        block = point
        while blocks:
            (_, low, low_variance, low_count), (_, high, high_variance, count) = blocks[-1], block
            noise = math.sqrt(low_variance / low_count**2 + high_variance / count**2)
            if high / count - low / low_count > _STEP_SIGMAS * noise:
                break
            block = block + blocks.pop()
        blocks.append(block)
    vg, current, variance, counts = np.array(blocks).reshape(-1, 4).T
    keep = current > 0
    return (vg / counts)[keep], (current / counts)[keep], (variance / counts**2)[keep]


def _hermite(x: Floats, y: Floats, at: Floats) -> tuple[Floats, Floats]:
    """Return the value and slope of a rising cubic through the points, and straight beyond them."""
    secants = np.diff(y) / np.diff(x)
    gentler = np.minimum(np.append(secants, secants[-1]), np.append(secants[0], secants))
    slopes = np.clip(np.gradient(y, x, edge_order=2), gentler / 3, 3 * gentler)
    left = np.clip(x.searchsorted(at) - 1, 0, x.size - 2)
    step, secant = x[left + 1] - x[left], secants[left]
    share = np.minimum((at - x[left]) / step, 1.0)
    bow = (1 - share) * (slopes[left] - secant) - share * (slopes[left + 1] - secant)
    value = y[left] + secant * (at - x[left]) + step * share * (1 - share) * bow
    return value, (1 - share) * slopes[left] + share * slopes[left + 1]
