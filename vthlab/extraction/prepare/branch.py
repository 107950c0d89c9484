"""One clean pass of a sweep, turned so that the device looks n-type. Methods start from this."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from vthlab.causes import Cause, Reason
from vthlab.curve import Curve, Floats
from vthlab.extraction.criteria import choice, figures
from vthlab.extraction.estimate import NoThreshold
from vthlab.extraction.numerics.arrays import Mask, last_true, median, running_integral
from vthlab.extraction.numerics.kinks import Knees, find_knees
from vthlab.extraction.numerics.noise import Noise
from vthlab.extraction.numerics.slopes import Slopes, measure_slopes
from vthlab.extraction.prepare.passes import Indices
from vthlab.extraction.prepare.range_steps import RangeStep

FitRange = tuple[float, float]


@dataclass(frozen=True)
class Branch:
    """Gate voltage rises, and so does the current, which is positive.

    Attributes:
        sign: +1 for an n-type device, -1 for p-type. `sign * vg` is the user's gate voltage.
        current: Drain current, less `floor`.
        smooth: Its running median.
        floor: The leakage or offset that was subtracted, with its `floor_sigma`.
        steady_off_current: One too large to pass for leakage. It is still in `current`.
        rows: Each point's place in `curve`.
        vd: Magnitude of the drain voltage; None when unknown or `diode`.
        diode: Whether the drain follows the gate.
        clipped: Whether the sweep was cut short by a compliance limit.
        flip: -1 if the readings' order and gate voltage were reversed, else +1.
        flow: The sign of the on current as it was read.
        gate_conducts: Whether the last points were left out, as a junction gate turned on.
        range_steps: The steps that were taken out of `current`.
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
    steady_off_current: float
    rows: Indices
    vd: float | None
    diode: bool
    clipped: bool
    flip: int
    flow: int
    range_steps: Sequence[RangeStep]
    doubts: list[Reason]
    notes: list[str]
    gate_conducts: bool = False

    @cached_property
    def steps(self) -> Floats:
        return self.vg[1:] - self.vg[:-1]

    @cached_property
    def spacing(self) -> Floats:
        """The stretch of gate voltage that each point stands for."""
        steps = np.concatenate((self.steps[:1], self.steps, self.steps[-1:]))
        return (steps[1:] + steps[:-1]) / 2

    @cached_property
    def is_even(self) -> bool:
        """Whether the gate steps are of one size, but for the few gaps that spikes left."""
        usual = median(self.steps)
        alike = int(np.count_nonzero(np.abs(self.steps - usual) < 0.2 * usual))
        return alike > 0.85 * self.steps.size

    @cached_property
    def relative_noise(self) -> Floats:
        """Each reading's σ as a share of its current."""
        return np.sqrt(self.variance) / self.current

    @property
    def overdrive(self) -> float:
        """How far the sweep goes past the root of the steepest tangent to Id."""
        return max(float(self.vg[-1]) - self.gm.root, 1e-9)

    @cached_property
    def clear_level(self) -> float:
        """The least current that is clear of the noise and of the leakage."""
        noise, leakage = self.noise.absolute, abs(self.floor)
        return max(figures.CLEAR_OF_NOISE * noise, figures.CLEAR_OF_LEAKAGE * leakage)

    @cached_property
    def first_clear(self) -> int:
        """The point from which the current stays above `clear_level` on its way up."""
        return last_true(self.current[: self.current.argmax() + 1] < self.clear_level) + 1

    @cached_property
    def gm(self) -> Slopes:
        return measure_slopes(self.vg, self.current, self.variance)

    @cached_property
    def root_gm(self) -> Slopes:
        """The slope of √Id."""
        positive = np.maximum(self.current, 0)
        variance = self.variance / (4 * positive + 2 * np.sqrt(self.variance))
        return measure_slopes(self.vg, np.sqrt(positive), variance)

    @cached_property
    def saturation(self) -> float:
        """How saturated the curve is, with 1 at the border: by Vd or, without it, by the shape."""
        if self.diode:
            return math.inf
        if self.vd is not None:
            border = max(choice.SATURATED_SHARE * self.overdrive, choice.CUSTOMARY_LINEAR_VD)
            return self.vd / border
        slopes = self.root_gm
        straight = self.vg[slopes.profile >= 0.75 * min(slopes.peak, slopes.profile.max())]
        share = float(np.ptp(straight) / (self.vg[-1] - straight[0])) if straight.size else 0.0
        return share / choice.SQUARE_SHARE

    @property
    def saturated(self) -> bool:
        return self.saturation > 1

    @cached_property
    def knees(self) -> Knees | None:
        """The two knees of Id, if it has two."""
        with suppress(np.linalg.LinAlgError):
            return find_knees(self.gm)
        return None

    @property
    def back_bias_inverts(self) -> bool:
        """Whether the back bias points towards inversion, where it can add a second knee."""
        return self.sign * (self.curve.vb or 0) > 0

    @cached_property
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

    def inside(self, window: FitRange | None, least: int = 0) -> Mask:
        """Which points lie in a window that is given in this branch's frame."""
        if window is None:
            return np.ones(self.vg.size, dtype=bool)
        mask = (self.vg >= window[0] - 1e-9) & (self.vg <= window[1] + 1e-9)
        if np.count_nonzero(mask) < least:
            raise NoThreshold(
                Cause.FIT_RANGE,
                f"Too few points lie in the fit range (window): widen it to hold at least {least}.",
            )
        return mask
