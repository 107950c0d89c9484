"""Ghibaudo's Y function, which removes first-order mobility degradation and series resistance."""

import math

import numpy as np

from vthlab.extraction.criteria import fits
from vthlab.extraction.estimate import Estimate
from vthlab.extraction.fitting.power_law import fit_power_law
from vthlab.extraction.methods.construction import Construction, ResultView
from vthlab.extraction.methods.max_gm import less_half_vd
from vthlab.extraction.prepare.branch import Branch, FitRange


def y_function(branch: Branch, window: FitRange | None = None) -> Estimate:
    """Return Vth of Id = β Vd x / (1 + θ x) with x = Vg - Vth - Vd/2, where Id/√gm = √(β Vd) x.

    The law holds in strong inversion, so the fit starts past the peak of gm.
    """
    gm = branch.gm
    peak = float(branch.vg[(gm.profile >= min(0.98 * gm.peak, gm.profile.max())).argmax()])
    start = min(gm.root + 1.7 * (peak - gm.root), (gm.root + float(branch.vg[-1])) / 2)
    law = fit_power_law(branch, window, free_m=False, free_theta=True, bounds=(start, math.inf))
    plausible = law.degradation > fits.LEAST_DEGRADATION
    estimate = Estimate(
        law.origin,
        law.sigma,
        law.fit.window,
        {"gain_factor": law.k / (branch.vd or math.nan), "theta": law.theta},
        {"intercept": law.origin},
        law.fit.doubts("a line bent by mobility degradation", plausible),
    )
    return less_half_vd(branch, estimate)


def draw_y_function(view: ResultView) -> Construction:
    branch, root = view.branch, view.voltage("intercept")
    y = np.where(view.clear, branch.current / np.sqrt(branch.gm.profile), np.nan)
    used = branch.inside(view.window) & (branch.vg > root)
    x = branch.vg[used] - root
    gain = branch.current[used] * (1 + view.params["theta"] * x) / x
    return view.line(branch.vg, y, "|Id|/√gm (√(A V))", root, float(np.sqrt(gain.sum() / x.size)))
