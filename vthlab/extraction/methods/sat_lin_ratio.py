"""Threshold and power-law mobility of a TFT from a linear and a saturated curve.

K.-D. Jung, Y. C. Kim, B.-G. Park, H. Shin and J. D. Lee, "A new I-V equation for thin film
transistors and its parameter extraction method".
"""

import math
from contextlib import suppress

import numpy as np
from numpy.typing import ArrayLike

from vthlab.curve import Floats
from vthlab.errors import InputError
from vthlab.extraction.causes import Cause
from vthlab.extraction.criteria import fits
from vthlab.extraction.estimate import Estimate, NoThreshold
from vthlab.extraction.fitting.first_guess import first_guess
from vthlab.extraction.fitting.knee_model import Knee, Law, Points, widest_knee
from vthlab.extraction.fitting.model_fit import EVERYWHERE, fit_model
from vthlab.extraction.methods.construction import Construction, ResultView
from vthlab.extraction.numerics.arrays import Mask
from vthlab.extraction.prepare.branch import Branch, FitRange
from vthlab.extraction.result import Threshold

_DRAIN = np.array([[0.0], [1.0]])


def sat_lin_ratio(linear: Branch, saturated: Branch, window: FitRange | None = None) -> Estimate:
    """Return Vth of Isat/Ilin = x / (α (γ + 1) Vd) and Isat/gm,sat = x / (γ + 1).

    Both are limits of the paper's equation 4, Id = k [x^(γ+1) - (x - α Vd)^(γ+1)] / (α (γ + 1))
    with x = Vg - Vth. Fitting that to both curves removes the ratio's bias of γ α Vd / 2, needs no
    common grid, and still holds where the high drain voltage stops saturating the channel.
    """
    if linear.vd is None:
        raise NoThreshold(
            Cause.MISSING_CONDITION, "The linear curve's drain voltage is unknown: give vd."
        )
    both = Points.of(linear, saturated)
    low = both.where(both.vd == linear.vd)
    origin, log_k, m, _ = first_guess(linear, low, window or EVERYWHERE, True, False)
    guess = np.array([origin - linear.vd / 2, log_k - math.log(linear.vd), m, 1.0])
    both = both.thinned(float(guess[0]))
    fit = fit_model(Law(_equation_4, guess, widest_knee(saturated, m + 1), 1.0), both, window)
    vth, log_k, gamma, alpha = fit.values.tolist()
    plausible = (
        fits.PAIR_POWERS[0] < gamma < fits.PAIR_POWERS[1]
        and fits.SATURATION_FACTORS[0] < alpha < fits.SATURATION_FACTORS[1]
    )
    params = {
        "gamma": gamma,
        "gamma_sigma": float(fit.sigmas[2]),
        "alpha": alpha,
        "alpha_sigma": float(fit.sigmas[3]),
        "k": float(np.exp(log_k)),
    }
    start, end = fit.clear_of_knee
    used = both.where((both.vg >= start) & (both.vg <= end))
    predicted, jacobian = _equation_4(np.append(fit.values, (math.log(fit.knee), fit.shape)), used)
    miss, high = used.log_current - predicted, used.vd != linear.vd
    if linear.aspect and linear.curve.cox:
        params |= _prefactors(params["k"] / (linear.aspect * linear.curve.cox), miss, high)
    return Estimate(
        vth,
        float(fit.sigmas[0]),
        fit.window,
        params,
        {"vth_sat": vth + _saturated_shift(jacobian, miss, used.weight * high)},
        fit.doubts("one power law in both regimes", plausible),
    )


def _saturated_shift(jacobian: Floats, miss: Floats, weight: Floats) -> float:
    """Return how far Vth moves by the second relation, which rests on the saturated curve alone.

    It is one Gauss-Newton step in Vth, k and γ from the joint fit.
    """
    design = jacobian[:3] * weight
    with suppress(np.linalg.LinAlgError):
        return float(np.linalg.solve(design @ design.T, design @ (miss * weight))[0])
    return math.nan


def _prefactors(joint: float, miss: Floats, saturated: Mask) -> dict[str, float]:
    """Return the mobility prefactor of both curves, and of each: times e to its mean miss."""
    return {"mobility_prefactor": joint} | {
        f"mobility_prefactor_{name}": joint * float(np.exp(miss @ own / own.sum()))
        for name, own in (("linear", ~saturated), ("saturated", saturated))
    }


def _equation_4(values: Floats, points: Points) -> tuple[Floats, Floats]:
    """Return ln Id by equation 4 with both overdrives rounded, and its Jacobian."""
    vth, log_k, gamma, alpha, log_width, shape = values.tolist()
    power, vd = gamma + 1, np.minimum(points.vd, 1e9)
    # Both ends of the channel in one array: the source, then the drain.
    ends = Knee(points.vg - vth - _DRAIN * (alpha * vd), log_width)
    (source, drain), on = ends.log, ends.log_on[0]
    kept = np.exp(power * np.maximum(drain - source, -30))
    gain = 1 / (1 - kept)
    by_source = power * gain
    by_drain = power - by_source
    from_drain = by_drain * ends.log_by_x[1]
    by_width = by_source * ends.log_by_width[0] + by_drain * ends.log_by_width[1]
    jacobian = np.empty((6, vd.size))
    jacobian[0] = -shape * ends.log_on_by_x[0] - by_source * ends.log_by_x[0] - from_drain
    jacobian[1] = 1
    jacobian[2] = (source - kept * drain) * gain - 1 / power
    jacobian[3] = -1 / alpha - from_drain * vd
    jacobian[4] = by_width + shape * ends.log_on_by_width[0]
    jacobian[5] = on
    return log_k + power * source + shape * on - np.log(by_source * alpha), jacobian


def effective_mobility(result: Threshold, vg: ArrayLike, polarity: str = "n") -> Floats:
    """Return µeff = prefactor × (Vg - Vth)^(γ-1) in m²/(V s), from a `sat-lin-ratio` result."""
    overdrive = _overdrive(result, vg, polarity)
    if "mobility_prefactor" not in result.params:
        raise InputError("Mobility needs curves that have width, length and cox.")
    power = np.power(
        overdrive, result.params["gamma"] - 1, out=np.zeros_like(overdrive), where=overdrive > 0
    )
    return np.asarray(result.params["mobility_prefactor"] * power)


def predict_current(result: Threshold, vg: ArrayLike, vd: ArrayLike, polarity: str = "n") -> Floats:
    """Return the drain current at any bias by equation 4, from a `sat-lin-ratio` result."""
    source = _overdrive(result, vg, polarity)
    alpha, power = result.params["alpha"], result.params["gamma"] + 1
    drain = np.maximum(source - alpha * np.abs(np.asarray(vd, dtype=np.float64)), 0)
    current = result.params["k"] * (source**power - drain**power) / (alpha * power)
    return np.asarray(current if polarity == "n" else -current)


def _overdrive(result: Threshold, vg: ArrayLike, polarity: str) -> Floats:
    if result.method != "sat-lin-ratio" or result.status == "failed":
        raise InputError("This needs a sat-lin-ratio result that has a threshold.")
    if polarity not in ("n", "p"):
        raise InputError(f"polarity must be 'n' or 'p', not {polarity!r}.")
    overdrive = np.asarray(vg, dtype=np.float64) - result.vth
    return np.asarray(np.maximum(overdrive if polarity == "n" else -overdrive, 0.0))


def draw_sat_lin_ratio(view: ResultView) -> Construction:
    linear, saturated = view.branch, view.other
    high = np.interp(linear.vg, saturated.vg, saturated.current, left=np.nan, right=np.nan)
    ratio = np.where(view.clear, high / linear.current, np.nan)
    gamma, drop = view.params["gamma"], view.params["alpha"] * (linear.vd or math.nan)
    root = view.vth - gamma * drop / 2
    return view.line(linear.vg, ratio, "Isat / Ilin", root, 1 / ((gamma + 1) * drop))
