"""Threshold under a power-law mobility and any series resistance.

V. Mosser, D. Seron and Y. Haddab, "Threshold voltage extraction method for 2D devices with
power-law µ(ns) dependence".
"""

import math

import numpy as np

from vthlab.curve import Floats
from vthlab.extraction.criteria import fits
from vthlab.extraction.estimate import Estimate
from vthlab.extraction.fitting.power_law import fit_power_law
from vthlab.extraction.methods.construction import Construction, ResultView
from vthlab.extraction.methods.max_gm import less_half_vd
from vthlab.extraction.prepare.branch import Branch, FitRange

_SIDES = np.array([[-1.0], [0.0], [1.0]])


def resistance_ratio(branch: Branch, window: FitRange | None = None) -> Estimate:
    """Return Vth of R = Rs + K x^-(1+α) with x = Vg - Vth - Vd/2, for which -R'/R'' = x / (2 + α).

    The fit of R itself is the result. The paper's three-point ratio gives `vth_discrete`.
    """
    law = fit_power_law(branch, window, free_m=True, free_theta=True)
    vd = branch.vd or math.nan
    low, high = fits.LINEAR_POWERS
    plausible = low < law.m < high and law.degradation > fits.LEAST_SERIES_SHARE
    estimate = Estimate(
        law.origin,
        law.sigma,
        law.fit.window,
        {
            "alpha": law.m - 1,
            "alpha_sigma": law.m_sigma,
            "series_resistance": vd * law.theta / law.k,
            "k": vd / law.k,
            "misfit": law.fit.overall_misfit,
        },
        {
            "intercept": law.origin,
            "vth_discrete": _discrete_root(branch, law.fit.clear_of_knee) - (branch.vd or 0) / 2,
        },
        law.fit.doubts("a power law behind a series resistance", plausible),
    )
    return less_half_vd(branch, estimate)


def discrete_ratio(branch: Branch, window: FitRange) -> tuple[Floats, Floats, float]:
    """Return gate voltages, the paper's three-point -R'/R'' at each, and the step.

    The step is as small as the noise allows: second differences of close points are all noise.
    """
    low, high = window
    step = (high - low) * min(max(1.5 * branch.noise.relative ** (1 / 3), 0.03), 0.25)
    clear = branch.current > 8 * branch.noise.absolute
    vg, log_current = branch.vg[clear], np.log(branch.current[clear])
    if vg.size < 3:
        return vg[:0], vg[:0], step
    spacing = (vg[-1] - vg[0]) / (vg.size - 1)
    step = spacing * max(round(step / spacing), 1)
    centres = vg[(vg - step >= vg[0] - 1e-9) & (vg + step <= vg[-1] + 1e-9)]
    before, here, after = np.exp(-np.interp(centres + step * _SIDES, vg, log_current))
    return centres, step / 2 * (before - after) / (before - 2 * here + after), step


def _discrete_root(branch: Branch, window: FitRange) -> float:
    """Return where a weighted line through the three-point ratios meets zero."""
    vg, ratio, step = discrete_ratio(branch, window)
    # Near the knee the step is too coarse, and far above it the ratio drowns in noise.
    used = (vg >= window[0] + 1.5 * step) & (vg <= window[1]) & (ratio > 0) & (ratio < math.inf)
    if np.count_nonzero(used) < 3:
        return math.nan
    vg, ratio = vg[used], ratio[used]
    weight = (vg - window[0]) ** -2.0
    design = np.array([weight, weight * (vg - window[0])])
    offset, slope = np.linalg.solve(design @ design.T, design @ (weight * ratio))
    return float(window[0] - offset / slope)


def draw_resistance_ratio(view: ResultView) -> Construction:
    vg, ratio, _ = discrete_ratio(view.branch, view.window)
    slope = 1 / (2 + view.params["alpha"])
    return view.line(vg, ratio, "−R′/R″ (V)", view.voltage("intercept"), slope)
