"""One clean pass of a sweep, turned so that the device looks n-type. Methods start from this."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from vthlab.curve import Curve, Floats
from vthlab.extraction.cleaning import find_floor, find_spikes, unclipped_length, unfolded
from vthlab.extraction.estimate import NoThreshold
from vthlab.extraction.kinks import Knees, find_knees
from vthlab.extraction.noise import Noise, allow_for_wander, measure_noise
from vthlab.extraction.numerics import Mask, median, running_integral, running_median
from vthlab.extraction.slopes import Slopes, measure_slopes
from vthlab.extraction.sweep import MIN_POINTS, Indices, Pass

Window = tuple[float, float]

# A floor above this share of the on current is a second channel, not leakage.
LEAKAGE_SHARE = 1 / 15
# Up to this drain voltage a curve counts as linear however short the sweep.
_LOW_VD = 0.11


@dataclass(frozen=True)
class Branch:
    """Gate voltage rises, and so does the current, which is positive.

    Attributes:
        sign: +1 for an n-type device, -1 for p-type. `sign * vg` is the user's gate voltage.
        current: Drain current, less `floor`.
        smooth: Its running median.
        floor: The leakage or offset that was subtracted, with its `floor_sigma`.
        standing: A steady off current too large to pass for leakage. It is still in `current`.
        rows: Each point's place in `curve`.
        vd: Magnitude of the drain voltage; None when unknown or `diode`.
        diode: Whether the drain follows the gate.
        clipped: Whether the sweep was cut short by a compliance limit.
    """

    curve: Curve
    sign: int
    vg: Floats
    current: Floats
    smooth: Floats
    variance: Floats
    noise: Noise
    floor: float
    floor_sigma: float
    standing: float
    rows: Indices
    vd: float | None
    diode: bool
    clipped: bool
    doubts: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @cached_property
    def gm(self) -> Slopes:
        return measure_slopes(self.vg, self.current, self.variance)

    @cached_property
    def root_current(self) -> tuple[Floats, Floats]:
        """√Id and its variance."""
        positive = np.maximum(self.current, 0)
        return np.sqrt(positive), self.variance / (4 * positive + 2 * np.sqrt(self.variance))

    @cached_property
    def root_gm(self) -> Slopes:
        return measure_slopes(self.vg, *self.root_current)

    @cached_property
    def saturated(self) -> bool:
        """The regime: from the drain voltage or, when that is unknown, from the shape."""
        if self.vd is not None:
            return self.drain_share > 0.25
        return self.diode or self._square_share > 0.35

    @property
    def may_saturate(self) -> bool:
        """Whether enough of the curve is saturated for a method that needs it."""
        if self.vd is not None:
            return self.drain_share > 0.15
        return self.diode or self._square_share > 0.25

    @cached_property
    def _square_share(self) -> float:
        """The share of the on state over which √Id is about straight."""
        slopes = self.root_gm
        straight = self.vg[slopes.profile >= 0.75 * min(slopes.peak, slopes.profile.max())]
        return float(np.ptp(straight) / (self.vg[-1] - straight[0])) if straight.size else 0.0

    @cached_property
    def knees(self) -> Knees | None:
        """The two knees of Id, if it has two."""
        return find_knees(self.gm, self.noise)

    @property
    def drain_share(self) -> float:
        """Drain voltage over the largest gate overdrive; zero for a customary linear bias."""
        if self.vd is None or self.vd <= _LOW_VD:
            return 0.0
        return self.vd / max(float(self.vg[-1]) - self.gm.root, 1e-9)

    @property
    def straightened(self) -> Slopes:
        """The slope of whichever should be straight in this regime: Id or √Id."""
        return self.root_gm if self.saturated else self.gm

    @property
    def aspect(self) -> float | None:
        """W/L."""
        width, length = self.curve.width, self.curve.length
        return None if width is None or length is None else width / length

    def integral(self) -> Floats:
        """∫Id dVg from the off state. A sweep that starts on the tail is continued down it."""
        first, second = self.current[:2]
        missed = 0.0
        if second > 1.05 * first > 10 * self.noise.absolute:
            missed = first * (self.vg[1] - self.vg[0]) / math.log(second / first)
        return running_integral(self.vg, self.current) + missed

    def inside(self, window: Window | None, least: int = 0) -> Mask:
        """Which points lie in a window that is given in this branch's frame."""
        if window is None:
            return np.ones(self.vg.size, dtype=bool)
        mask = (self.vg >= window[0] - 1e-9) & (self.vg <= window[1] + 1e-9)
        if np.count_nonzero(mask) < least:
            raise NoThreshold(
                f"Too few points lie in the window: widen it to hold at least {least}."
            )
        return mask


def prepare(curve: Curve, sweep: Pass) -> Branch:
    """Settle polarity, drop bad points, measure the noise and subtract the floor."""
    smooth = running_median(sweep.id)
    magnitude = np.abs(smooth)
    top = int(magnitude.argmax())
    if magnitude[top] < 1e-30:
        raise NoThreshold(_OPEN)
    sign, doubts = _polarity(curve, 1 if top > magnitude.argmin() else -1, magnitude)
    flip = -1 if curve.polarity == "p" and not doubts else 1 if curve.polarity else sign
    flow = 1 if smooth[top] > 0 else -1
    vg, current, smooth = flip * sweep.vg[::flip], flow * sweep.id[::flip], flow * smooth[::flip]
    rows = sweep.rows[::flip]
    if (restored := unfolded(current)) is not None:
        current, smooth = restored, running_median(restored)
    noise = measure_noise(vg, current, smooth)
    _require_gate_action(current, smooth, noise)

    notes, measured = [], vg.size
    clipped = curve.compliance is not None and bool(curve.compliance.any())
    spiked = 0
    for _ in range(3):
        keep = ~find_spikes(vg, current, smooth, noise)
        spikes = vg.size - np.count_nonzero(keep)
        length = unclipped_length(vg, current, smooth, noise.at(float(smooth[-1])))
        keep[length:] = False
        if (not spikes and length == vg.size) or np.count_nonzero(keep) < MIN_POINTS:
            break
        clipped, spiked = clipped or length < vg.size, spiked + int(spikes)
        vg, current, rows = vg[keep], current[keep], rows[keep]
        smooth = running_median(current)
        noise = measure_noise(vg, current, smooth)
    if vg.size < measured:
        _require_gate_action(current, smooth, noise)
    if spiked:
        notes.append(f"Left out as spikes: {spiked} of {measured} points.")
    if clipped:
        notes.append("Points held at a current limit were left out.")

    noise = allow_for_wander(noise, vg, current, smooth)
    floor, floor_sigma = find_floor(vg, current, smooth, noise)
    standing = floor if floor > LEAKAGE_SHARE * smooth.max() else 0.0
    floor -= standing
    vd, diode = _drain_bias(curve, rows, sign, doubts, notes)
    return Branch(
        curve,
        sign,
        vg,
        current - floor,
        smooth - floor,
        noise.variance(current),
        noise,
        floor,
        floor_sigma,
        standing,
        rows,
        vd,
        diode,
        clipped,
        doubts,
        notes,
    )


_OPEN = (
    "No current flows above the noise, as with an open circuit or a sweep that ends before "
    "threshold: check the contacts and the drain bias, or extend the sweep."
)


def _polarity(curve: Curve, seen: int, magnitude: Floats) -> tuple[int, list[str]]:
    if curve.polarity is None:
        return seen, []
    stated = 1 if curve.polarity == "n" else -1
    on_end = magnitude[-1 if stated > 0 else 0]
    if stated == seen or magnitude.max() < 10 * on_end or on_end > 0.01 * magnitude.max():
        return stated, []
    if stated < 0 and not (curve.vg < 0).any():
        return stated, [
            "The device is said to be p-type but turns on towards positive gate voltage, which "
            "was taken for a magnitude: give Vg its sign, or correct the polarity."
        ]
    raise NoThreshold(
        f"The current does not rise as that of a {curve.polarity}-type device does: check the "
        "polarity and the sign of the gate voltage."
    )


def _require_gate_action(current: Floats, smooth: Floats, noise: Noise) -> None:
    low, high = float(smooth.min()), float(smooth.max())
    rise = high - low
    scatter = max(noise.at((low + high) / 2), median(np.abs(current[1:] - current[:-1])) / 4)
    if rise > 6 * scatter and rise > 0.1 * high:
        return
    if low < 4 * scatter or high < 1e-10:
        raise NoThreshold(_OPEN)
    raise NoThreshold(
        "The gate has no control and the device never turns off, as with a short or a resistor: "
        "check the gate contact, and look for a short from drain to source."
    )


def _drain_bias(
    curve: Curve, rows: Indices, sign: int, doubts: list[str], notes: list[str]
) -> tuple[float | None, bool]:
    """The drain voltage's magnitude, and whether the drain follows the gate instead."""
    if isinstance(curve.vd, np.ndarray):
        known = rows[np.abs(curve.vd[rows]) < 1e6]
        if known.size < 2:
            return None, False
        drain, gate = curve.vd[known], curve.vg[known]
        swing = float(np.ptp(gate))
        if min(np.ptp(drain - gate), np.ptp(np.abs(drain) - np.abs(gate))) < 0.1 * swing:
            return None, True
        vd = median(drain)
        if np.count_nonzero(np.abs(drain - vd) > 0.1 * abs(vd) + 1e-3) > 0.2 * drain.size:
            if np.ptp(drain) > 0.5 * swing and abs(np.corrcoef(drain, gate)[0, 1]) > 0.9:
                return None, True
            doubts.append(
                "The drain voltage changes along the sweep: hold it fixed, or tie it to the gate."
            )
    elif curve.vd is None:
        return None, False
    else:
        vd = curve.vd
    if abs(vd) < 1e-5:
        raise NoThreshold("At Vd = 0 no channel current flows: apply a drain voltage.")
    if vd * sign < 0:
        notes.append(
            "Vd has the sign of the other polarity and was taken for a magnitude. If it really "
            f"was {vd:+g} V, source and drain swap, and Vth from that source is {-vd:+g} V away."
        )
    return abs(vd), False
