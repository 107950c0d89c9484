"""Ghibaudo's Y function, which removes first-order mobility degradation and series resistance."""

import math
from functools import partial

import numpy as np

from vthlab.extraction.criteria import fits
from vthlab.extraction.estimate import Estimate
from vthlab.extraction.fitting.power_law import ResistanceLaw, fit_inverse_current
from vthlab.extraction.fitting.ranges import Fit, LineMethod, Points
from vthlab.extraction.methods.construction import Construction, ResultView
from vthlab.extraction.methods.max_gm import less_half_vd
from vthlab.extraction.prepare.branch import Branch, FitRange


def y_function(
    branch: Branch, window: FitRange | None = None, overdrive: FitRange | None = None
) -> Estimate:
    """Return Vth of Id = β Vd x / (1 + θ x) with x = Vg - Vth - Vd/2, where Id/√gm = √(β Vd) x.

    G. Ghibaudo, Electronics Letters 24, 1988. The fit of 1/Id is that line without its noise.
    """
    vd, half_vd = branch.vd or math.nan, (branch.vd or 0.0) / 2
    method = LineMethod(branch, partial(_fit, branch), 3, root_above=half_vd)
    found = method.carry_out(window, overdrive)
    root, gain, theta = found.fit.values.tolist()
    law = ResistanceLaw(root, 1.0, theta / gain, 1 / gain)
    plausible = gain > 0 and law.series_share(found.window[1]) > fits.LEAST_DEGRADATION
    estimate, (gain_sigma, theta_sigma) = found.estimate("Id/√gm", 1.0, plausible)
    estimate.add_figure("gain_factor", gain / vd, gain_sigma / vd)
    estimate.add_figure("theta", theta, theta_sigma)
    estimate.voltages["intercept"] = root
    return less_half_vd(branch, estimate)


def _fit(branch: Branch, points: Points) -> Fit:
    """Return the line's root, β Vd and θ, from 1/Id = θ / (β Vd) + 1 / (β Vd x)."""
    (root, _, series, channel), effects, misfit = fit_inverse_current(branch, points, power=1.0)
    on_root, _, on_series, on_channel = effects
    theta = series / channel
    on_gain, on_theta = -on_channel / channel**2, (on_series - theta * on_channel) / channel
    return Fit(np.array([root, 1 / channel, theta]), np.array([on_root, on_gain, on_theta]), misfit)


def draw_y_function(view: ResultView) -> Construction:
    branch, root = view.branch, view.voltage("intercept")
    y = np.where(view.clear, branch.current / np.sqrt(branch.gm.profile), np.nan)
    used = branch.inside(view.window) & (branch.vg > root)
    x = branch.vg[used] - root
    gain = branch.current[used] * (1 + view.params["theta"] * x) / x
    return view.line(branch.vg, y, "|Id|/√gm (√(A V))", root, float(np.sqrt(gain.sum() / x.size)))
