"""The figures of merit of one transfer curve, each with its σ or the reason why it is missing.

They come from the first pass of the sweep, as the extractor cleaned it. No σ includes errors of
W, L, Cox or the instruments' calibration.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from vthlab.analysis.remembered import threshold_of
from vthlab.analysis.swing import CurrentWindow, steepest_swing, window_swing
from vthlab.curve import Curve, Floats
from vthlab.extraction import METHODS, Threshold
from vthlab.extraction.fitting.tangent import steepest_slope
from vthlab.extraction.pipeline import prepared_curve
from vthlab.extraction.prepare.branch import Branch
from vthlab.extraction.prepare.figures import mobility_from, steepest_of_cubic, thermal_swing
from vthlab.figures import SIGMA_SUFFIX, Measured

#: The name that a figure has when it comes from the saturated one of two curves.
OF_SATURATED = {
    "vth": "vth_saturation",
    "mobility_saturation": "mobility_saturation",
    "on_current": "on_current_saturation",
    "off_current": "off_current_saturation",
    "on_off_ratio": "on_off_ratio_saturation",
    "subthreshold_swing": "subthreshold_swing_saturation",
    "reliability_factor": "reliability_factor_saturation",
    "reliability_ratio": "reliability_ratio_saturation",
}
#: The figures that the linear one of two curves adds, if the method read the saturated one.
OF_LINEAR = {"mobility_linear": "mobility_linear"}
#: In kelvin, for a curve that states none.
USUAL_TEMPERATURE = 300.0
# Below this many kelvin the swing stops following the temperature, whatever the traps.
_COLDEST_FOR_TRAPS = 100.0
_CHARGE = 1.602176634e-19  # C
# An off current within this many σ of zero is only known to be below that.
_OFF_SIGMAS = 3.0


class MobilityCurve(NamedTuple):
    """Mobility against gate voltage or, where that is not known, the slope that would give it.

    Attributes:
        name: The figure that is its peak.
        holds: Whether the device is in the formula's regime at each point.
    """

    name: str
    vg: Floats
    value: Floats
    sigma: Floats
    holds: np.typing.NDArray[np.bool_]


class CurveMerit:
    """A curve with its threshold, which must not have failed."""

    def __init__(self, curve: Curve, result: Threshold) -> None:
        with np.errstate(all="ignore"):
            self.branch = prepared_curve(curve).branches[0]
        self.curve, self.result = curve, result

    def figures(self, swing_window: CurrentWindow | None = None) -> dict[str, Measured]:
        """Return every figure of this curve in SI units, by its name in `FIGURES`.

        Args:
            swing_window: The currents in amperes for `window_swing`. None takes the usual ones.
        """
        branch, params = self.branch, self.result.params
        with np.errstate(all="ignore"):
            swing = steepest_swing(branch, params)
            slope, touch = self._steepest_slope()
            return {
                **_currents(branch, params),
                _mobility_name(branch): _mobility(branch, slope),
                **_reliability(branch, slope, touch),
                "subthreshold_swing": swing,
                "window_swing": window_swing(branch, swing_window),
                "trap_density": trap_density(swing, self.curve.cox, self.curve.temperature),
                "carrier_density": _carrier_density(branch, self.result),
            }

    def mobility_curve(self) -> MobilityCurve:
        """Return the mobility in m²/Vs at each gate voltage.

        It is L gm / (W Cox Vd) for a linear curve, and 2L (d√Id/dVg)² / (W Cox) in saturation.
        """
        branch, slopes = self.branch, self.branch.straightened
        overdrive = branch.vg - branch.sign * self.result.vth
        holds = overdrive > 0
        if branch.vd:
            holds &= overdrive < branch.vd if branch.saturated else overdrive > branch.vd
        name, value, sigma = _mobility_name(branch), slopes.profile, slopes.sigma
        if math.isnan(mobility_from(branch, 1.0)):
            name = "root_gm_max" if branch.saturated else "gm_max"
        else:
            value = mobility_from(branch, np.maximum(slopes.profile, 0))
            sigma = mobility_from(branch, np.maximum(slopes.profile, 0) + sigma) - value
        return MobilityCurve(name, branch.sign * branch.vg, value, sigma, holds)

    def _steepest_slope(self) -> tuple[Measured, float]:
        """Return the slope behind the mobility, and its place. Other smoothers give its σ."""
        branch, slopes = self.branch, self.branch.straightened
        slope = self.result.params.get("root_gm_max" if branch.saturated else "gm_max", slopes.peak)
        cubic, noise, at = steepest_of_cubic(slopes, margin=1.0)
        moved = abs(slope - cubic)
        if "vg_at_peak" not in self.result.params:  # Else the slope is the tangent's.
            with suppress(ValueError, ArithmeticError):
                moved = max(moved, abs(slope - steepest_slope(branch, slopes)))
        where = f"at Vg = {branch.sign * at:.3g} V"
        return Measured(slope, math.hypot(noise, moved), where), at


def with_figures(curves: Sequence[Curve], result: Threshold) -> Threshold:
    """Return the result with every figure of its curve, and of its pair's other one, in `params`.

    A pair's plain names belong to the curve that the method read.
    """
    if "on_current" not in result.params or "on_current_sigma" in result.params:
        return result
    linear, *saturated = sorted(curves, key=lambda curve: abs(curve.fixed_vd or math.inf))
    own = saturated[0] if saturated and METHODS[result.method].takes_saturated else linear
    figures = CurveMerit(own, result).figures()
    params = _as_params(figures)
    if saturated:
        for curve in curves:
            found = figures if curve is own else _figures_alone(curve)
            names = OF_LINEAR if curve is linear else OF_SATURATED
            params |= _as_params({new: found[name] for name, new in names.items() if name in found})
        if saturated[0].fixed_vd is not None:
            params["vd_saturation"] = saturated[0].fixed_vd
    return replace(result, params=params | result.params)


def is_saturated(result: Threshold) -> bool:
    """Return whether the result's figures are those of a saturated curve."""
    return "root_gm_max" in result.params


def _figures_alone(curve: Curve) -> dict[str, Measured]:
    alone = threshold_of(curve)
    return {} if alone.status == "failed" else CurveMerit(curve, alone).figures()


def _as_params(figures: dict[str, Measured]) -> dict[str, float]:
    """Return the figures that are known as numbers, each with its `NAME_sigma` if it has one."""
    numbers = {name: one.value for name, one in figures.items()}
    numbers |= {name + SIGMA_SUFFIX: one.sigma for name, one in figures.items()}
    return {name: float(value) for name, value in numbers.items() if math.isfinite(value)}


def trap_density(swing: Measured, cox: float | None, kelvin: float | None) -> Measured:
    """Return (Cox/q) (S / (ln10 kT/q) − 1) in 1/(m² eV), from the swing S in V/decade.

    It is an upper bound on the interface's traps, since depletion and bulk traps add to it.

    Args:
        cox: The gate capacitance in F/m².
        kelvin: The temperature. None stands for 300 K, and the note says so.
    """
    temperature = kelvin or USUAL_TEMPERATURE
    thermal = thermal_swing(temperature)
    if math.isnan(swing.value):
        return Measured(note="it needs the swing.")
    if cox is None:
        return Measured(note="it needs Cox.")
    if temperature < _COLDEST_FOR_TRAPS:
        return Measured(note=f"below {_COLDEST_FOR_TRAPS:.0f} K the swing does not tell it.")
    if swing.value <= thermal:
        return Measured(note=f"the swing is not above the thermal limit at {temperature:.0f} K.")
    per_swing = cox / _CHARGE / thermal
    note = f"an upper bound, from the swing at {'' if kelvin else 'an assumed '}{temperature:.0f} K"
    return Measured(per_swing * (swing.value - thermal), per_swing * swing.sigma, note)


def _mobility_name(branch: Branch) -> str:
    return "mobility_saturation" if branch.saturated else "mobility_linear"


def _mobility(branch: Branch, slope: Measured) -> Measured:
    curve = branch.curve
    needs = {"W": curve.width, "L": curve.length, "Cox": curve.cox}
    if not branch.saturated:
        needs["Vd"] = branch.vd
    if lacking := [name for name, value in needs.items() if not value]:
        listed = " and ".join(filter(None, (", ".join(lacking[:-1]), lacking[-1])))
        return Measured(note=f"it needs {listed}.")
    value, power = mobility_from(branch, slope.value), 2 if branch.saturated else 1
    return Measured(value, power * value * slope.sigma / slope.value, f"the peak, {slope.note}")


def _reliability(branch: Branch, slope: Measured, touch: float) -> dict[str, Measured]:
    """Return r of Choi et al. (doi:10.1038/nmat5035), and r over that of an ideal device.

    r = (Imax − I0) / (Vmax s), with I0 at Vg = 0. A saturated curve takes √Id, and the square.
    """
    x, y, variance = branch.straightened.points()
    if not (x[0] <= 0 < x[-1] and y[-1] > np.interp(0, x, y)):
        missing = Measured(note="it needs a sweep from Vg = 0 into the on state.")
        return {"reliability_factor": missing, "reliability_ratio": missing}
    end, power = float(x[-1]), 2 if branch.saturated else 1
    rise = float(y[-1] - np.interp(0, x, y))
    rise_sigma = math.sqrt(variance[-1] + np.interp(0, x, variance))
    # A smooth fit overshoots at a kink, which is what r is there to show.
    steepest = min(slope.value, float((np.diff(y) / branch.steps).max()))
    factor = (rise / (end * steepest)) ** power
    spread = power * math.hypot(rise_sigma / rise, slope.sigma / slope.value)
    # An ideal device is off up to the root of the tangent, and then follows it.
    root = touch - float(np.interp(touch, x, y)) / steepest
    ideal = max(1 - max(root, 0) / end, 0) ** power
    where = f"from Vg = 0 to {branch.sign * end:.3g} V"
    ratio = factor / ideal if ideal > 0 else math.nan
    # The tangent turns about its point of touch, so its slope partly cancels in the ratio.
    lever = (end - touch) / (end - root) if 0 < root < end else 1.0
    scatter = math.sqrt(rise_sigma**2 + np.interp(touch, x, variance)) / rise
    ratio_sigma = ratio * power * math.hypot(scatter, lever * slope.sigma / slope.value)
    return {
        "reliability_factor": Measured(factor, factor * spread, where),
        "reliability_ratio": Measured(ratio, ratio_sigma, "1 if the mobility holds throughout"),
    }


def _currents(branch: Branch, params: dict[str, float]) -> dict[str, Measured]:
    on, width = params["on_current"], branch.curve.width
    at = f"at Vg = {branch.sign * branch.vg[branch.current.argmax()]:.3g} V"
    on_sigma = branch.noise.at(on)
    found = {"on_current": Measured(on, on_sigma, at)}
    found["current_per_width"] = (
        Measured(on / width, on_sigma / width, at) if width else Measured(note="it needs W.")
    )
    if (off := params.get("off_current")) is None:
        skipped = Measured(note="the sweep skips the off state.")
        return found | {"off_current": skipped, "on_off_ratio": skipped}
    off_sigma = branch.noise.at(off)
    if off <= _OFF_SIGMAS * off_sigma:
        return found | {
            "off_current": Measured(off, note="it is lost in the noise", bound="<"),
            "on_off_ratio": Measured(
                on / off, note="the off current is lost in the noise", bound=">"
            ),
        }
    ratio_sigma = on / off * math.hypot(on_sigma / on, off_sigma / off)
    return found | {
        "off_current": Measured(off, off_sigma, "the lowest"),
        "on_off_ratio": Measured(on / off, ratio_sigma, f"Id {at} over the lowest"),
    }


def _carrier_density(branch: Branch, result: Threshold) -> Measured:
    """Return Cox (Vg − Vth) / q where the on current is read."""
    if branch.curve.cox is None:
        return Measured(note="it needs Cox.")
    vg = float(branch.vg[branch.current.argmax()])
    if (overdrive := vg - branch.sign * result.vth) <= 0:
        return Measured(note="the sweep ends below threshold.")
    per_volt = branch.curve.cox / _CHARGE
    return Measured(
        per_volt * overdrive, per_volt * result.sigma, f"at Vg = {branch.sign * vg:.3g} V"
    )
