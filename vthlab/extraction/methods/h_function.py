"""Threshold of a thin-film transistor from the integral of its current.

A. Ortiz-Conde, A. Cerdeira, M. Estrada, F. J. García Sánchez and R. Quintero, "A simple procedure
to extract the threshold voltage of amorphous thin film MOSFETs in the saturation region", 2001.
"""

import math
from functools import partial

import numpy as np

from vthlab.curve import Floats
from vthlab.extraction.criteria import fits
from vthlab.extraction.estimate import ENDS_BEFORE_THRESHOLD, NO_FIT, Estimate, NoThreshold
from vthlab.extraction.fitting.line import line_through, misfit_of
from vthlab.extraction.fitting.power_law import fit_straightest_power, log_prefactor
from vthlab.extraction.fitting.ranges import Fit, LineMethod, Points
from vthlab.extraction.methods.construction import Construction, ResultView
from vthlab.extraction.methods.max_gm import less_half_vd
from vthlab.extraction.numerics.arrays import running_integral
from vthlab.extraction.prepare.branch import Branch, FitRange


def h_function(
    branch: Branch, window: FitRange | None = None, overdrive: FitRange | None = None
) -> Estimate:
    """Return where the line through H = (∫Id dVg) / Id meets zero.

    If Id = K (Vg - Vth)^m, then H = (Vg - Vth) / (m + 1): equation 5 of Ortiz-Conde et al.,
    2001. The same holds for a linear curve, whose line meets zero at Vth + Vd/2.
    """
    linear = not branch.saturated
    half_vd = (branch.vd or 0.0) / 2 if linear else 0.0
    fit = partial(_line_through_h, branch, h_of(branch))
    saturated_for = branch.vd if branch.vd and not linear else math.inf
    method = LineMethod(branch, fit, 2, saturated_for=saturated_for, root_above=half_vd)
    found = method.carry_out(window, overdrive)
    root, m, log_k = found.fit.values.tolist()
    lowest, highest = fits.LINEAR_POWERS if linear else fits.SATURATED_POWERS
    estimate, (m_sigma, log_k_sigma) = found.estimate("H", m, lowest < m < highest)
    rows, vg, weight = found.points
    k = branch.current[rows] / (vg - root) ** m / math.exp(log_k)  # Equation 6
    check = fit_straightest_power(branch, found.points, m)
    check_sigma = max(float(np.linalg.norm(check.effects[1])), m_sigma)
    estimate.add_figure("m", m, m_sigma)
    estimate.add_figure("k", math.exp(log_k), math.exp(log_k) * log_k_sigma)
    estimate.params["k_spread"] = math.sqrt(weight @ (k - weight @ k) ** 2)
    estimate.add_figure("m_check", check.values[1], check_sigma)
    if not linear:
        return estimate
    estimate.voltages["intercept"] = root
    return less_half_vd(branch, estimate)


def h_of(branch: Branch) -> Floats:
    """Return H at each point, with the integral taken from the lowest current."""
    area = running_integral(branch.vg, branch.current)
    return np.asarray((area - area[branch.current.argmin()]) / branch.current)


def _line_through_h(branch: Branch, h: Floats, points: Points) -> Fit:
    """Return the root, m and ln K."""
    rows, vg, weight = points
    line, current = line_through(vg, h[rows], weight), branch.current[rows]
    if not (1 / (fits.STEEPEST_POWER + 1) < line.slope < 1 and line.root < vg[0]):
        raise NoThreshold.of(ENDS_BEFORE_THRESHOLD if line.slope < 1 / 2 else NO_FIT)
    m = 1 / line.slope - 1
    # A reading enters its own H, and the integral of every H after it.
    by_area = np.zeros((2, h.size))
    by_area[:, rows] = [line.root_by_y, -line.slope_by_y / line.slope**2] / current
    by_reading = (by_area[:, ::-1].cumsum(axis=1)[:, ::-1] - by_area / 2) * branch.spacing
    by_reading[:, rows] -= by_area[:, rows] * h[rows]
    by_reading[:, : branch.current.argmin()] = 0
    effects = np.column_stack(
        (by_reading * np.sqrt(branch.variance), by_reading.sum(axis=1) * branch.floor_sigma)
    )
    log_k, log_k_by = log_prefactor(current, vg - line.root, m, weight)
    level = float(weight @ h[rows])
    misses = (h[rows] - line.slope * (vg - line.root)) / level
    return Fit(
        np.array([line.root, m, log_k]),
        np.vstack((effects, log_k_by @ effects)),
        misfit_of(misses, h[rows] / level * branch.relative_noise[rows], weight),
    )


def draw_h_function(view: ResultView) -> Construction:
    h = np.where(view.clear, h_of(view.branch), np.nan)
    root = view.voltage("intercept") if "intercept" in view.params else view.vth
    return view.line(view.branch.vg, h, "H = ∫Id dVg / Id (V)", root, 1 / (view.params["m"] + 1))
