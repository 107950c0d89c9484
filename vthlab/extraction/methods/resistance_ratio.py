"""Threshold under a power-law mobility and any series resistance.

V. Mosser, D. Seron and Y. Haddab, "Threshold voltage extraction method for 2D devices with
power-law µ(ns) dependence".
"""

import math
from functools import partial

import numpy as np

from vthlab.curve import Floats
from vthlab.extraction.criteria import fits
from vthlab.extraction.estimate import Estimate
from vthlab.extraction.fitting.line import line_through, misfit_of
from vthlab.extraction.fitting.power_law import ResistanceLaw, fit_inverse_current
from vthlab.extraction.fitting.ranges import LineMethod
from vthlab.extraction.methods.construction import Construction, ResultView
from vthlab.extraction.methods.max_gm import less_half_vd
from vthlab.extraction.prepare.branch import Branch, FitRange

# Where R is small it is mostly Rs, so this range starts lower than the other lines'.
_SKIP = 0.15


def resistance_ratio(
    branch: Branch, window: FitRange | None = None, overdrive: FitRange | None = None
) -> Estimate:
    """Return Vth of R = Rs + K x^-(1+α) with x = Vg - Vth - Vd/2, for which -R'/R'' = x / (2 + α).

    Those are equations 6 and 10 of Mosser et al. The fit of R itself is that line without its
    noise. The three-point ratios of equation 12 give `vth_discrete`.
    """
    vd, half_vd = branch.vd or math.nan, (branch.vd or 0.0) / 2
    fit = partial(fit_inverse_current, branch)
    found = LineMethod(branch, fit, 4, _SKIP, root_above=half_vd).carry_out(window, overdrive)
    law = ResistanceLaw(*found.fit.values.tolist())
    lowest, highest = fits.LINEAR_POWERS
    has_real_series = law.series_share(found.window[1]) > fits.LEAST_SERIES_SHARE
    plausible = lowest < law.power < highest and law.channel > 0 and has_real_series
    estimate, (alpha_sigma, rs_sigma, k_sigma) = found.estimate("−R′/R″", law.power, plausible)
    estimate.add_figure("alpha", law.power - 1, alpha_sigma)
    estimate.add_figure("series_resistance", vd * law.series, vd * rs_sigma)
    estimate.add_figure("k", vd * law.channel, vd * k_sigma)
    on = branch.vg >= found.points.vg[0]
    misses = branch.current[on] * law.inverse_current(branch.vg[on]) - 1
    evenly = np.full(misses.size, 1 / misses.size)
    estimate.params["misfit"] = misfit_of(misses, branch.relative_noise[on], evenly)
    discrete = _discrete_root(branch, found.window)
    estimate.voltages = {"intercept": law.origin, "vth_discrete": discrete - half_vd}
    return less_half_vd(branch, estimate)


def discrete_ratio(
    branch: Branch, window: FitRange, step: float | None = None
) -> tuple[Floats, Floats, float]:
    """Return gate voltages, the paper's three-point -R'/R'' at each, and the step.

    Unless given, the step is as small as the noise allows. The noise of a second difference falls
    as step², and its bias grows as the step, so the best step goes as the cube root of the noise.
    """
    low, high = window
    step = step or (high - low) * min(max(1.5 * branch.noise.relative ** (1 / 3), 0.03), 0.25)
    clear = branch.current > branch.noise.least_signal()
    vg, log_current = branch.vg[clear], np.log(branch.current[clear])
    if vg.size < 3:
        return vg[:0], vg[:0], step
    spacing = (vg[-1] - vg[0]) / (vg.size - 1)
    step = spacing * max(round(step / spacing), 1)
    centres = vg[(vg - step >= vg[0] - 1e-9) & (vg + step <= vg[-1] + 1e-9)]
    before, here, after = np.exp(
        -np.interp([centres - step, centres, centres + step], vg, log_current)
    )
    return centres, step / 2 * (before - after) / (before - 2 * here + after), step


def _discrete_root(branch: Branch, window: FitRange) -> float:
    """Return where a weighted line through the three-point ratios meets zero."""
    vg, ratio, step = discrete_ratio(branch, window)
    # Near the knee the step is too coarse, and far above it the ratio drowns in noise.
    used = (vg >= window[0] + 1.5 * step) & (vg <= window[1]) & (ratio > 0) & (ratio < math.inf)
    if np.count_nonzero(used) < 3:
        return math.nan
    weight = (vg[used] - window[0]) ** -4.0
    return line_through(vg[used], ratio[used], weight / weight.sum()).root


def draw_resistance_ratio(view: ResultView) -> Construction:
    vg, ratio, _ = discrete_ratio(view.branch, view.window)
    slope = 1 / (2 + view.params["alpha"])
    return view.line(vg, ratio, "−R′/R″ (V)", view.voltage("intercept"), slope)
