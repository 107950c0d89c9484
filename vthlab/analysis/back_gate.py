"""An FD-SOI transistor against back-gate bias: Lim-Fossum regions, coupling, film thickness."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from vthlab.analysis import series
from vthlab.analysis.film import check_stack, film_thickness, thickness_from_slope
from vthlab.analysis.remembered import threshold_of
from vthlab.analysis.shared_range import over_one_range
from vthlab.curve import Curve, Floats
from vthlab.extraction.numerics.arrays import Mask
from vthlab.support.wording import with_sigma

# No thicker film is fully depleted, so a slope that implies one spans a plateau.
_THICKEST_FILM = 400e-9
# An accumulated threshold still creeps by some kT/q, so a smaller fall in volts may be a plateau's.
_LEAST_FALL = 0.05
# A stretch is a plateau below this share of the depleted slope, and depleted above the second.
# In a thin film the depleted slope itself varies by half, as the charge moves through the film.
_FLAT_SHARE, _STEEP_SHARE = 0.3, 0.5
# A chord is long if it spans this share of the whole fall of Vth.
_LONG_CHORD = 0.4
# A depleted slope stands this many σ clear of zero.
_CLEAR_SIGMAS = 4.0
# A threshold has left the depleted line if it falls this share short of the line's own change.
_OFF_LINE = 0.15


@dataclass(frozen=True)
class BackGateFamily(series.Series):
    """Thresholds by `method`, and the stack as the front channel's own threshold shows it.

    Attributes:
        vb: The signed back bias of each result, in volts.
        regions: The back interface at each `vb`: "accumulated", "depleted", "inverted" or
            "unknown".
        coupling: dVth/dVb while it is depleted.
        vth_accumulated: The plateau of the front channel's threshold; so is `vth_inverted`.
        vb_accumulated: Where the depleted line meets that plateau; so is `vb_inverted`.
        film_thickness: The best estimate, in metres. It needs `t_ox`, and `t_box` improves it.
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
    # For the paper's comparison of methods, which is worked out only when it is drawn.
    _curves: tuple[Curve, ...] = field(default=(), compare=False)

    def __str__(self) -> str:
        figures = [f"Coupling = {with_sigma(self.coupling, self.coupling_sigma, 'V/V')}"]
        from_slope, its_sigma = self.film_thickness_from_slope, self.film_thickness_from_slope_sigma
        for name, value, sigma, unit, scale in (
            ("accumulated at Vb", self.vb_accumulated, self.vb_accumulated_sigma, "V", 1),
            ("inverted at Vb", self.vb_inverted, self.vb_inverted_sigma, "V", 1),
            ("film thickness", self.film_thickness, self.film_thickness_sigma, "nm", 1e9),
            ("thickness from the slope alone", from_slope, its_sigma, "nm", 1e9),
        ):
            if math.isfinite(value):
                figures.append(f"{name} = {with_sigma(value, sigma, unit, scale)}")
        # The line ends with the method's name, so that must be the method of these figures.
        return replace(self, method=self.stack_method)._describe(", ".join(figures))


class _Thresholds(NamedTuple):
    """The trusted thresholds as an n-type device's: `bias` rises towards inversion."""

    bias: Floats
    vth: Floats
    sigma: Floats

    def where(self, chosen: Mask) -> "_Thresholds":
        return _Thresholds(*(column[chosen] for column in self))

    def falls(self) -> tuple[Floats, Floats]:
        """Return the fall of Vth per volt from each bias to the next, and its σ."""
        run = np.maximum(np.diff(self.bias), 1e-9)
        return -np.diff(self.vth) / run, np.hypot(self.sigma[1:], self.sigma[:-1]) / run


class _Plateau(NamedTuple):
    """A level of Vth, and the back bias at which the depleted line reaches it."""

    level: float = math.nan
    level_sigma: float = math.nan
    corner: float = math.nan
    corner_sigma: float = math.nan

    def signed(self, sign: int) -> "_Plateau":
        return self._replace(level=sign * self.level, corner=sign * self.corner)


def analyze_back_gate(
    curves: Iterable[Curve],
    t_ox: float | str | None = None,
    t_box: float | str | None = None,
    method: str = "back-channel",
    **options: Any,
) -> BackGateFamily:
    """Analyse a family of linear transfer curves, in order of rising `vb` (Głuszko et al.).

    While the back is depleted, dVth/dVb = -Cb Cbox / (Cox (Cb + Cbox)) with Cb = ε_si / t_si: the
    paper's equation 3. The stack's figures always come from `front-channel`, because Lim and
    Fossum's model describes that knee.

    Args:
        curves: One device at two or more back biases.
        t_ox: The front oxide in metres, as its SiO2 equivalent. `t_box` is the buried one.
        method: The method of `results`, with its `options`.
    """
    t_ox, t_box = check_stack(t_ox, t_box)
    chosen = series.one_series(curves, "vb")
    method = series.one_method(chosen, method, options)
    vb, sign = series.values_of(chosen, "vb"), series.device_sign(chosen)
    results = over_one_range(chosen, method, options)
    front = [threshold_of(curve, "front-channel") for curve in chosen]
    sound = [(curve, one) for curve, one in zip(chosen, front, strict=True) if one.status == "ok"]
    if len(sound) < 2:
        front = results
    x, vth, sigma, reasons = series.trusted(vb, front)
    points = _Thresholds((sign * x)[::sign], (sign * vth)[::sign], sigma[::sign])
    two_knees = np.array(["front_knee" in one.params for one in front])

    upper = points.where(np.isin(points.bias, sign * vb[two_knees]))
    one_knee = points.where(points.bias < upper.bias.min(initial=np.inf))
    line, steep = _depletion_line(one_knee, upper)
    if not _is_depleted(line, steep, t_ox, t_box):
        line = series.Line()
        reasons.append("No coupling: fewer than two back biases lie in the depleted range.")
    elif steep.size < 3:
        reasons.append("The coupling rests on two back biases and may be too low: add more.")
    accumulated = _plateau(line, _flat_end(points, line, steep, towards=-1))
    inverted = _plateau(line, upper if upper.bias.size else _flat_end(points, line, steep, 1))
    regions = _regions(sign * vb, two_knees, one_knee, line, accumulated, inverted)
    reasons += _remark_on_merged_knees(points, upper, inverted, sign)

    from_slope = thickness_from_slope(line, t_ox, t_box)
    best = (math.nan, math.nan)
    if t_ox is not None:
        best = film_thickness(sound, sign, accumulated.level - inverted.level, t_ox, t_box)
    return BackGateFamily(
        method,
        results,
        series.held(chosen, "vb"),
        (*reasons, *_why_no_thickness(best[0], from_slope[0], line, t_ox, t_box)),
        vb,
        regions,
        line.slope,
        line.slope_sigma,
        *accumulated.signed(sign),
        *inverted.signed(sign),
        *best,
        *from_slope,
        front[0].method,
        tuple(chosen),
    )


def _depletion_line(points: _Thresholds, upper: _Thresholds) -> tuple[series.Line, Floats]:
    """Return the line through the steep stretch between the plateaus, and the biases in it.

    A threshold below those of the `upper` knees is the back channel's, which falls faster.
    """
    if upper.bias.size and np.count_nonzero(above := points.vth > np.median(upper.vth)) > 1:
        points = points.where(above)
    x, vth, sigma = points
    if x.size < 2:
        return series.Line(), x[:0]
    # Each chord's steepness, less what noise could add to it.
    run, fall = x[None] - x[:, None], vth[:, None] - vth[None]
    doubt = 2 * np.hypot(sigma[None], sigma[:, None])
    steepness = np.where(run > 0, (fall - doubt) / np.where(run > 0, run, 1), -np.inf)
    # A short chord is at the mercy of one point, so judge by the long ones.
    long = fall >= _LONG_CHORD * fall.max()
    first, last = divmod(int(np.where(long, steepness, -np.inf).argmax()), x.size)
    if last <= first:
        return series.Line(), x[:0]
    steep = slice(first, last + 1)
    line = series.fit_line(x[steep], vth[steep], sigma[steep])
    # The corners are rounded, and two or three points cannot show how far that reaches.
    rounding = abs(line.slope) * (0.1 / (last - first) ** 2 + 0.01)
    return replace(line, slope_sigma=math.hypot(line.slope_sigma, rounding)), x[steep]


def _is_depleted(line: series.Line, steep: Floats, t_ox: float | None, t_box: float | None) -> bool:
    """Whether that line is too steep to be noise, or part of a plateau."""
    if not -line.slope > _CLEAR_SIGMAS * line.slope_sigma:
        return False
    if t_ox and t_box:
        return not thickness_from_slope(line, t_ox, t_box)[0] > _THICKEST_FILM
    return bool(-line.slope * np.ptp(steep) > _LEAST_FALL)


def _flat_end(points: _Thresholds, line: series.Line, steep: Floats, towards: int) -> _Thresholds:
    """Return the thresholds on the plateau `towards` inversion (+1) or accumulation (-1).

    There are none unless Vth is seen to stand still between two biases at that end.
    """
    fall, sigma = points.falls()
    beyond = towards * points.bias > (towards * steep).max(initial=-np.inf)
    is_still = np.abs(fall) + 2 * sigma < -_FLAT_SHARE * line.slope
    is_reached = (is_still & (beyond[1:] | beyond[:-1])).any()
    on_line = np.abs(line.slope * (points.bias - line.centre))
    short_of_line = on_line - np.abs(points.vth - line.level)
    return points.where(is_reached & beyond & (short_of_line > _OFF_LINE * on_line))


def _plateau(line: series.Line, flat: _Thresholds) -> _Plateau:
    if not flat.bias.size:
        return _Plateau()
    level = float(np.median(flat.vth))
    level_sigma = math.hypot(np.std(flat.vth), np.median(flat.sigma))
    corner = line.centre + (level - line.level) / line.slope
    corner_sigma = math.hypot(level_sigma, line.at(corner)[1]) / abs(line.slope)
    return _Plateau(level, level_sigma, corner, corner_sigma)


def _regions(
    bias: Floats,
    two_knees: Mask,
    points: _Thresholds,
    line: series.Line,
    accumulated: _Plateau,
    inverted: _Plateau,
) -> list[str]:
    """Return the back interface's state at each bias, which counts towards inversion."""
    falling = np.flatnonzero(points.falls()[0] > -_STEEP_SHARE * line.slope)
    first, last = np.inf, -np.inf
    if falling.size > 1:  # One step alone may reach from plateau to plateau.
        first, last = points.bias[[falling[0], falling[-1] + 1]]
    # A corner's NaN gives way, in fmin and fmax, where that plateau was never reached.
    depleted = (bias >= np.fmin(first, accumulated.corner)) & (
        bias <= np.fmax(last, inverted.corner)
    )
    states = [(bias > inverted.corner) | two_knees, bias < accumulated.corner, depleted]
    return list(np.select(states, ["inverted", "accumulated", "depleted"], "unknown").tolist())


def _remark_on_merged_knees(
    points: _Thresholds, upper: _Thresholds, inverted: _Plateau, sign: int
) -> list[str]:
    """The front threshold cannot rise with the back bias, but seems to where its knees part."""
    below = inverted.level - points.vth > np.maximum(3 * points.sigma, _LEAST_FALL)
    merged = points.bias[below & ~np.isin(points.bias, upper.bias)]
    if not (upper.bias.size and merged.size):
        return []
    biases = ", ".join(f"{sign * bias + 0.0:.4g}" for bias in merged)
    return [
        f"At Vb = {biases} V the two knees are too close to tell apart, so front-channel reads "
        "the back channel there."
    ]


def _why_no_thickness(
    best: float, from_slope: float, line: series.Line, t_ox: float | None, t_box: float | None
) -> list[str]:
    if t_ox is None:
        return ["The film thickness needs t_ox and t_box."]
    reasons = []
    if math.isnan(best):
        cure = "give t_box, or " if t_box is None else ""
        reasons.append(
            f"These curves do not settle the film thickness: {cure}add back biases on both "
            "sides of where the back channel begins, with the gate swept well into the off state."
        )
    if t_box and math.isnan(from_slope) and math.isfinite(line.slope):
        reasons.append(
            "The slope alone gives no thickness: it exceeds t_ox/t_box, the most that the paper's "
            "formula allows, as it does when the channel lies inside the film."
        )
    return reasons
