"""Threshold and power-law mobility of a TFT from a linear and a saturated curve.

K.-D. Jung, Y. C. Kim, B.-G. Park, H. Shin and J. D. Lee, "A new I-V equation for thin film
transistors and its parameter extraction method".
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from vthlab.causes import Cause
from vthlab.curve import Floats
from vthlab.errors import InputError
from vthlab.extraction.criteria import fits
from vthlab.extraction.estimate import ENDS_BEFORE_THRESHOLD, Estimate, NoThreshold
from vthlab.extraction.fitting.line import line_through, misfit_of
from vthlab.extraction.fitting.power_law import fit_straightest_power, log_prefactor
from vthlab.extraction.fitting.ranges import Fit, LineMethod, Points
from vthlab.extraction.methods.construction import Construction, ResultView
from vthlab.extraction.prepare.branch import Branch, FitRange
from vthlab.extraction.result import Threshold


def sat_lin_ratio(
    linear: Branch,
    saturated: Branch,
    window: FitRange | None = None,
    overdrive: FitRange | None = None,
) -> Estimate:
    """Return Vth from the line through Isat/Ilin = (Vg - Vth) / (α (γ + 1) Vd).

    That is equation 7 of Jung et al., for Vd → 0. At a real Vd the line meets zero γ α Vd / 2 below
    Vth, which is corrected.
    """
    if linear.vd is None:
        raise NoThreshold(
            Cause.MISSING_CONDITION, "The linear curve's drain voltage is unknown: give vd."
        )
    saturated = _on_grid_of(linear, saturated)
    fit = partial(_line_through_ratio, linear, saturated, linear.vd)
    last = float(linear.vg[np.isfinite(saturated.current)].max(initial=-math.inf))
    method = LineMethod(linear, fit, 2, saturated_for=saturated.vd or math.inf, last=last)
    found = method.carry_out(window, overdrive)
    vth, gamma, alpha, *log_ks = found.fit.values.tolist()
    plausible = (
        fits.LINEAR_POWERS[0] < gamma < fits.LINEAR_POWERS[1]
        and fits.SATURATION_FACTORS[0] < alpha < fits.SATURATION_FACTORS[1]
    )
    estimate, (gamma_sigma, alpha_sigma, *k_shares) = found.estimate("Isat/Ilin", gamma, plausible)
    k, k_share = math.exp(sum(log_ks) / 2), sum(k_shares) / 2
    estimate.add_figure("gamma", gamma, gamma_sigma)
    estimate.add_figure("alpha", alpha, alpha_sigma)
    estimate.add_figure("k", k, k * k_share)
    if linear.aspect and linear.curve.cox:
        prefactors = np.array([k, *np.exp(log_ks)]) / (linear.aspect * linear.curve.cox)
        names = (f"mobility_prefactor{end}" for end in ("", "_linear", "_saturated"))
        for name, value, share in zip(names, prefactors, [k_share, *k_shares], strict=True):
            estimate.add_figure(name, value, value * share)
        # Equation 12 at the range's end. The current pins it, so only Vth's error is left in it.
        top = found.window[1] - vth
        mobility = prefactors[0] * top ** (gamma - 1)
        estimate.add_figure("mobility_effective", mobility, mobility * estimate.sigma / top)
    alone = fit_straightest_power(saturated, found.points, gamma + 1)
    estimate.params["vth_sat_sigma"] = max(float(np.linalg.norm(alone.effects[0])), estimate.sigma)
    bare = vth - gamma * alpha * linear.vd / 2
    estimate.voltages = {"vth_sat": alone.values[0], "intercept": bare}
    return estimate


def _on_grid_of(linear: Branch, saturated: Branch) -> Branch:
    """Return the saturated curve at the linear one's gate voltages; NaN where it has none."""
    if np.array_equal(linear.vg, saturated.vg):
        return saturated
    # A measured gate voltage wanders a little, which must not cost the last point.
    vg = saturated.vg
    first, last = vg[0] - saturated.spacing[0] / 4, vg[-1] + saturated.spacing[-1] / 4
    beyond = (linear.vg < first) | (linear.vg > last)
    # The cube root of a TFT's saturated current is nearly straight between the readings.
    root = np.cbrt(saturated.current)
    onward = (root[-1] - root[-2]) / saturated.steps[-1] * np.maximum(linear.vg - vg[-1], 0)
    current = np.where(beyond, np.nan, np.interp(linear.vg, vg, root) + onward) ** 3
    variance = np.interp(linear.vg, vg, saturated.variance)
    return replace(saturated, vg=linear.vg, current=current, variance=variance)


def _line_through_ratio(linear: Branch, saturated: Branch, vd: float, points: Points) -> Fit:
    """Return Vth, γ, α, and the ln k of equation 4 by the linear and by the saturated curve."""
    rows, vg, weight = points
    low, high = linear.current[rows], saturated.current[rows]
    line = line_through(vg, high / low, weight)
    # Equation 8 says that Isat goes as (Vg - Vth)^(γ+1). Vth needs γ, so the two take turns.
    vth = line.root
    for _ in range(3):
        if not (line.slope > 0 and vth < vg[0]):
            raise NoThreshold.of(ENDS_BEFORE_THRESHOLD)
        law = line_through(np.log(vg - vth), np.log(high), weight)
        power, drop = law.slope, 1 / (line.slope * law.slope)  # γ + 1 and α Vd
        vth = line.root + (power - 1) * drop / 2
    log_k_linear, linear_by = log_prefactor(low / vd, vg - vth - drop / 2, power - 1, weight)
    log_k_saturated, saturated_by = log_prefactor(high * power * drop / vd, vg - vth, power, weight)

    noise = np.zeros((2, linear.vg.size))
    noise[:, rows] = linear.relative_noise[rows], saturated.relative_noise[rows]

    def effect(by_log_linear: Floats | float, by_log_saturated: Floats) -> Floats:
        by_log = np.zeros_like(noise)
        by_log[0, rows], by_log[1, rows] = by_log_linear, by_log_saturated
        return (by_log * noise).ravel()

    by_ratio = line.root_by_y, line.slope_by_y
    on_vth, on_slope = (effect(-by * high / low, by * high / low) for by in by_ratio)
    on_power = effect(0.0, law.slope_by_y) + power * (law.slope_by_y @ (1 / (vg - vth))) * on_vth
    on_alpha = -drop / vd * (on_slope / line.slope + on_power / power)
    on_log_ks = np.array([linear_by, saturated_by]) @ [on_vth, on_power]
    level = float(weight @ (high / low))
    misses = (high / low - line.slope * (vg - line.root)) / level
    return Fit(
        np.array([vth, power - 1, drop / vd, log_k_linear, log_k_saturated]),
        np.vstack((on_vth, on_power, on_alpha, on_log_ks)),
        misfit_of(misses, high / low / level * np.hypot(*noise[:, rows]), weight),
    )


def effective_mobility(result: Threshold, vg: ArrayLike, polarity: str = "n") -> Floats:
    """Return µeff = prefactor × (Vg - Vth)^(γ-1) in m²/(V s): equation 12 of Jung et al.

    Args:
        result: By `sat-lin-ratio`, from curves that have `width`, `length` and `cox`.
        vg: Signed gate voltages in volts. Below threshold the mobility is zero.
        polarity: The device's, "n" or "p".
    """
    overdrive = _overdrive(result, vg, polarity)
    if "mobility_prefactor" not in result.params:
        raise InputError("Mobility needs curves that have width, length and cox.")
    power = np.power(
        overdrive, result.params["gamma"] - 1, out=np.zeros_like(overdrive), where=overdrive > 0
    )
    return np.asarray(result.params["mobility_prefactor"] * power)


def predict_current(result: Threshold, vg: ArrayLike, vd: ArrayLike, polarity: str = "n") -> Floats:
    """Return the signed drain current in amperes at any bias: equation 4 of Jung et al.

    That is k (x^(γ+1) - (x - α Vd)^(γ+1)) / (α (γ + 1)) with x = Vg - Vth. The second term is zero
    in saturation. `vd` is in volts, and the other arguments are those of `effective_mobility`.
    """
    source = _overdrive(result, vg, polarity)
    alpha, power = result.params["alpha"], result.params["gamma"] + 1
    drain = np.maximum(source - alpha * np.abs(np.asarray(vd, dtype=np.float64)), 0)
    current = result.params["k"] * (source**power - drain**power) / (alpha * power)
    return np.asarray(current if polarity == "n" else -current)


def _overdrive(result: Threshold, vg: ArrayLike, polarity: str) -> Floats:
    if result.method != "sat-lin-ratio" or result.window is None:
        raise InputError("This needs a sat-lin-ratio result that has a threshold.")
    own = "n" if sum(result.window) / 2 > result.vth else "p"
    if polarity != own:
        raise InputError(f"polarity must be {own!r} for this device, not {polarity!r}.")
    overdrive = np.asarray(vg, dtype=np.float64) - result.vth
    return np.asarray(np.maximum(overdrive if polarity == "n" else -overdrive, 0.0))


def draw_sat_lin_ratio(view: ResultView) -> Construction:
    linear, saturated = view.branch, view.other
    ratio = np.where(view.clear, _on_grid_of(linear, saturated).current / linear.current, np.nan)
    gamma, drop = view.params["gamma"], view.params["alpha"] * (linear.vd or math.nan)
    root = view.vth - gamma * drop / 2
    return view.line(linear.vg, ratio, "Isat / Ilin", root, 1 / ((gamma + 1) * drop))
