"""An FD-SOI transistor against back-gate bias: Lim-Fossum regions, coupling, film thickness."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from vthlab.analysis import series
from vthlab.analysis.film import check_stack, film_thickness, thickness_from_slope
from vthlab.analysis.remembered import threshold_of
from vthlab.curve import Curve, Floats
from vthlab.extraction import Threshold
from vthlab.extraction.numerics.arrays import Mask
from vthlab.support.wording import with_sigma

# No thicker film is fully depleted, so a slope that implies one spans a plateau.
_THICKEST_FILM = 400e-9


@dataclass(frozen=True)
class BackGateFamily(series.Series):
    """Thresholds by `method`, and the stack as the front channel's own threshold shows it.

    Attributes:
        regions: The back interface at each `vb`: "accumulated", "depleted", "inverted" or
            "unknown".
        coupling: dVth/dVb while it is depleted.
        vth_accumulated: The plateau of the front channel's threshold; so is `vth_inverted`.
        vb_accumulated: Where the depleted line meets that plateau; so is `vb_inverted`.
        film_thickness: The best estimate, in metres; NaN without `t_ox`.
        film_thickness_from_slope: The paper's, from `coupling` alone. It needs `t_box` too.
        stack_method: The method that all these figures come from: `front-channel`, unless it has
            too few sound results.
    """

    kind = "back-gate"
    vb: Floats
    regions: list[str]
    coupling: float
    coupling_sigma: float
    vth_accumulated: float
    vth_accumulated_sigma: float
    vb_accumulated: float
    vb_accumulated_sigma: float
    vth_inverted: float
    vth_inverted_sigma: float
    vb_inverted: float
    vb_inverted_sigma: float
    film_thickness: float
    film_thickness_sigma: float
    film_thickness_from_slope: float
    film_thickness_from_slope_sigma: float
    stack_method: str = "front-channel"

    def __str__(self) -> str:
        figures = [f"Coupling = {with_sigma(self.coupling, self.coupling_sigma, 'V/V')}"]
        for name, value, sigma, unit, scale in (
            ("accumulated at Vb", self.vb_accumulated, self.vb_accumulated_sigma, "V", 1),
            ("inverted at Vb", self.vb_inverted, self.vb_inverted_sigma, "V", 1),
            ("film thickness", self.film_thickness, self.film_thickness_sigma, "nm", 1e9),
        ):
            if math.isfinite(value):
                figures.append(f"{name} = {with_sigma(value, sigma, unit, scale)}")
        # The line ends with the method's name, so that must be the method of these figures.
        return replace(self, method=self.stack_method)._describe(", ".join(figures))


def analyze_back_gate(
    curves: Iterable[Curve],
    t_ox: float | str | None = None,
    t_box: float | str | None = None,
    method: str = "back-channel",
    **options: Any,
) -> BackGateFamily:
    """Analyse a family of linear transfer curves, in order of rising `vb`.

    `t_ox` and `t_box` are the front and buried oxides in metres, as SiO2 equivalents. The stack's
    figures always come from `front-channel`, because Lim and Fossum's model describes that knee.
    """
    t_ox, t_box = check_stack(t_ox, t_box)
    chosen = series.one_series(curves, "vb")
    method = series.one_method(chosen, method, options)
    vb, sign = series.values_of(chosen, "vb"), series.device_sign(chosen)
    results = [threshold_of(curve, method, **options) for curve in chosen]
    front = [threshold_of(curve, "front-channel") for curve in chosen]
    if sum(result.status == "ok" for result in front) < 2:
        front = results
    x, vth, sigma, reasons = series.trusted(vb, front)

    line, steep = _depletion_line(x, vth, sigma)
    from_slope = thickness_from_slope(line, t_ox, t_box)
    if not abs(line.slope) > 4 * line.slope_sigma or from_slope[0] > _THICKEST_FILM:
        line, from_slope = series.Line(), (math.nan, math.nan)
        reasons.append("No coupling: fewer than two back biases lie in the depleted range.")
    elif steep.stop - steep.start < 3:
        reasons.append("The coupling rests on two back biases and may be too low: add more.")
    below, above = (x < x[steep].min(initial=math.inf), x > x[steep].max(initial=-math.inf))
    accumulated, inverted = (
        _plateau(line, x[side], vth[side], sigma[side]) for side in (below, above)[::sign]
    )
    spanned = (vb >= x.min(initial=np.inf)) & (vb <= x.max(initial=-np.inf))
    depleted = spanned & math.isfinite(line.slope)
    regions = _regions(sign * vb, front, sign * accumulated[2], sign * inverted[2], depleted)
    best = film_thickness(front, abs(accumulated[0] - inverted[0]), from_slope, t_ox)
    if t_ox is None:
        reasons.append("The film thickness needs t_ox and t_box.")
    elif math.isnan(best[0]):
        reasons.append(
            "The film thickness needs both knees: sweep in small steps, at back biases that "
            "reach inversion."
        )
    return BackGateFamily(
        method,
        results,
        series.held(chosen, "vb"),
        tuple(reasons),
        vb,
        regions,
        line.slope,
        line.slope_sigma,
        *accumulated,
        *inverted,
        *best,
        *from_slope,
        front[0].method,
    )


def _regions(
    bias: Floats, front: list[Threshold], accumulated: float, inverted: float, measured: Mask
) -> list[str]:
    """Return the back interface's state at each bias, which counts towards inversion."""
    two_knees = ["front_knee" in one.params for one in front]
    states = [(bias > inverted) | two_knees, bias < accumulated, measured]
    return list(np.select(states, ["inverted", "accumulated", "depleted"], "unknown").tolist())


def _depletion_line(x: Floats, vth: Floats, sigma: Floats) -> tuple[series.Line, slice]:
    """The line through the steep, straight stretch between the plateaus."""
    if x.size < 2:
        return series.Line(), slice(0, 0)
    # Each chord's steepness, less what noise could add to it.
    run = x[None] - x[:, None]
    doubt = 2 * np.hypot(sigma[None], sigma[:, None])
    fall = np.abs(vth[None] - vth[:, None])
    steepness = np.where(run > 0, (fall - doubt) / np.where(run > 0, run, 1), -np.inf)
    # A short chord can span the jump from one knee to two, so judge by the long ones.
    long = fall >= 0.4 * fall.max()
    first, last = divmod(int(np.where(long, steepness, -np.inf).argmax()), x.size)
    if last <= first:
        return series.Line(), slice(0, 0)
    steep = slice(first, last + 1)
    line = series.fit_line(x[steep], vth[steep], sigma[steep])
    # The corners are rounded, and two or three points cannot show how far that reaches.
    rounding = abs(line.slope) * 0.1 / (last - first) ** 2 + 0.01 * abs(line.slope)
    widened = math.hypot(line.slope_sigma, rounding)
    return series.Line(line.slope, widened, line.centre, line.level, line.level_sigma), steep


def _plateau(
    line: series.Line, x: Floats, vth: Floats, sigma: Floats
) -> tuple[float, float, float, float]:
    """Its level and σ, and the back bias and σ at which the depleted line reaches that level."""
    run = x - line.centre
    flat = np.abs(line.slope * run) - np.abs(vth - line.level) > np.maximum(
        3 * sigma, 0.15 * np.abs(line.slope * run)
    )
    if not flat.any():
        return (math.nan,) * 4
    level = float(np.median(vth[flat]))
    level_sigma = math.hypot(np.std(vth[flat]), np.median(sigma[flat]))
    corner = line.centre + (level - line.level) / line.slope
    return level, level_sigma, corner, math.hypot(level_sigma, line.at(corner)[1]) / abs(line.slope)
