"""Threshold of an amorphous thin-film transistor in saturation.

A. Ortiz-Conde, A. Cerdeira, M. Estrada, F. J. García Sánchez and R. Quintero, "A simple procedure
to extract the threshold voltage of amorphous thin film MOSFETs in the saturation region", 2001.
"""

import math

import numpy as np

from vthlab.extraction.criteria import fits
from vthlab.extraction.estimate import Estimate
from vthlab.extraction.fitting.power_law import fit_power_law
from vthlab.extraction.methods.construction import Construction, ResultView
from vthlab.extraction.prepare.branch import Branch, FitRange


def h_function(branch: Branch, window: FitRange | None = None) -> Estimate:
    """Return Vth of Id = K (Vg - Vth)^m, for which H = (∫Id dVg) / Id = (Vg - Vth) / (m + 1).

    The law is fitted to the currents; H against Vg is the plot that shows whether it holds.
    """
    # A fixed drain voltage saturates the channel only up to about that overdrive.
    saturation_ends = math.inf if branch.vd is None else branch.root_gm.root + branch.vd
    law = fit_power_law(
        branch, window, free_m=True, free_theta=False, bounds=(-math.inf, saturation_ends)
    )
    used = branch.inside(law.fit.clear_of_knee)
    k = branch.current[used] / (branch.vg[used] - law.origin) ** law.m
    low, high = fits.SATURATED_POWERS
    return Estimate(
        law.origin,
        law.sigma,
        law.fit.window,
        {
            "m": law.m,
            "m_sigma": law.m_sigma,
            "k": law.k,
            "k_spread": float(np.std(k / law.k)) if k.size else math.nan,
        },
        doubts=law.fit.doubts("a power law", plausible=low < law.m < high),
    )


def draw_h_function(view: ResultView) -> Construction:
    h = np.where(view.clear, view.branch.integral() / view.branch.current, np.nan)
    return view.line(
        view.branch.vg, h, "H = ∫Id dVg / Id (V)", view.vth, 1 / (view.params["m"] + 1)
    )
