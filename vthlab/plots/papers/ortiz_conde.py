"""Figures 3 to 6 of Ortiz-Conde et al.: Id = K (Vg - Vth)^m."""

import numpy as np
from matplotlib.axes import Axes

from vthlab.plots.canvas import BLUE, PURPLE, SKY
from vthlab.plots.papers.panels import LawPlot, above_noise, gm_of, set_y_range

# The powers that are tried beside the found one differ from it by this factor.
_OTHER_POWERS = 1.35
# The plot of K reaches this far to either side of it, or further if K spreads more.
_K_RANGE = 0.1


def _current(axes: Axes, law: LawPlot, title: str = "Fig. 3: the law over Id") -> None:
    branch, k, m = law.view.branch, law.view.params["k"], law.view.params["m"]
    vg = law.above(law.origin)
    law.measured(axes, branch.vg, above_noise(branch, branch.current))
    law.expected(axes, vg, k * (vg - law.origin) ** m, "K (Vg − Vth)^m")
    law.finish(axes, "|Id| (A)", title)


def _log_current(axes: Axes, law: LawPlot) -> None:
    axes.set_yscale("log")
    _current(axes, law, "Fig. 3: the same, logarithmic")
    current = above_noise(law.view.branch, law.view.branch.current)
    set_y_range(axes, np.nanmin(current, initial=np.inf) / 2, 2 * np.nanmax(current, initial=0))


def _gm(axes: Axes, law: LawPlot) -> None:
    branch, k, m = law.view.branch, law.view.params["k"], law.view.params["m"]
    vg = law.above(law.origin)
    law.measured(axes, branch.vg, above_noise(branch, gm_of(branch)))
    law.expected(axes, vg, m * k * (vg - law.origin) ** (m - 1), "slope of the law")
    law.finish(axes, "gm (S)", "Fig. 3: the law over gm")


def _roots(axes: Axes, law: LawPlot) -> None:
    branch, m = law.view.branch, law.view.params["m"]
    share = above_noise(branch, branch.current / branch.current.max())
    for power, colour in ((m * _OTHER_POWERS, PURPLE), (m, BLUE), (m / _OTHER_POWERS, SKY)):
        law.measured(axes, branch.vg, share ** (1 / power), f"m = {power:.2f}", colour)
    vg = law.above(law.origin)
    slope = (law.view.params["k"] / branch.current.max()) ** (1 / m)
    law.expected(axes, vg, slope * (vg - law.origin), "the law")
    law.finish(axes, "(Id / largest Id)^(1/m)", "Fig. 4: straight only with the right m")


def _h(axes: Axes, law: LawPlot) -> None:
    law.own_line(axes, "Fig. 5: the line through H")


def _k(axes: Axes, law: LawPlot) -> None:
    branch, params = law.view.branch, law.view.params
    on = branch.vg > law.origin
    vg = branch.vg[on]
    k = above_noise(branch, branch.current)[on] / (vg - law.origin) ** params["m"]
    law.measured(axes, vg, k, "Id / (Vg − Vth)^m")
    law.expected(axes, np.array(law.view.window), np.full(2, params["k"]), "K")
    reach = np.fmax(_K_RANGE, 4 * params["k_spread"])
    set_y_range(axes, params["k"] * (1 - reach), params["k"] * (1 + reach))
    law.finish(axes, "K (A/V^m)", "Fig. 6: K is constant if the law holds")


PANELS = (_current, _log_current, _gm, _roots, _h, _k)
