"""Equations 7 to 10 and figures 1 to 3 of Jung et al.: one law for both regimes."""

from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes

from vthlab.curve import Floats
from vthlab.extraction.methods.sat_lin_ratio import predict_current
from vthlab.plots.canvas import BLUE, ORANGE, PURPLE, SKY, dress
from vthlab.plots.papers.panels import LawPlot, above_noise, gm_of, set_y_range

_SQUARE_CENTIMETRES = 1e4
# The output curves are drawn at these shares of the largest overdrive.
_OUTPUT_SHARES = (1.0, 0.8, 0.6, 0.4)


def _predicted(law: LawPlot, vg: Floats | float, vd: Floats | float) -> Floats:
    return predict_current(replace(law.result, vth=law.view.vth, window=law.view.window), vg, vd)


def _drain_voltages(law: LawPlot) -> tuple[float, float]:
    """A saturated curve whose Vd is unknown, or follows the gate, saturates everywhere."""
    view = law.view
    saturating = (float(view.other.vg[-1]) - view.vth) / view.params["alpha"]
    return view.branch.vd or np.nan, view.other.vd or saturating


def _equation_7(axes: Axes, law: LawPlot) -> None:
    law.own_line(axes, "Fig. 1, eq. 7: gives Vth and α (γ + 1)")


def _equation_8(axes: Axes, law: LawPlot) -> None:
    high, vth = law.view.other, law.view.vth
    vg = law.above(vth)
    line = (vg - vth) / (law.view.params["gamma"] + 1)
    law.measured(axes, high.vg, above_noise(high, high.current / gm_of(high)))
    law.expected(axes, vg, line, "(Vg − Vth) / (γ + 1)")
    set_y_range(axes, 0, 1.2 * line[-1])
    law.finish(axes, "Isat / gm,sat (V)", "Eq. 8: gives γ")


def _equation_9(axes: Axes, law: LawPlot) -> None:
    low, high, alpha = law.view.branch, law.view.other, law.view.params["alpha"]
    gm = np.interp(low.vg, high.vg, gm_of(high), left=np.nan, right=np.nan)
    law.measured(axes, low.vg, above_noise(low, low.current / gm / _drain_voltages(law)[0]))
    law.expected(axes, np.array(law.view.window), np.full(2, alpha), "α")
    set_y_range(axes, 0, 1.5 * alpha)
    law.finish(axes, "Ilin / (gm,sat Vd)", "Eq. 9: gives α")


def _equation_10(axes: Axes, law: LawPlot) -> None:
    low, root = law.view.branch, 1 / law.view.params["gamma"]
    vg, top = law.above(law.view.vth), low.current.max()
    law.measured(axes, low.vg, above_noise(low, low.current / top) ** root)
    law.expected(axes, vg, (_predicted(law, vg, _drain_voltages(law)[0]) / top) ** root, "eq. 4")
    law.finish(axes, "(Ilin / largest Ilin)^(1/γ)", "Eq. 10: gives the prefactor")


def _thresholds(axes: Axes, law: LawPlot) -> None:
    low, high, vth = law.view.branch, law.view.other, law.view.vth
    for branch, power, label, colour in (
        (low, 1, "tangent to Ilin", BLUE),
        (high, 2, "tangent to √Isat", PURPLE),
    ):
        root = above_noise(branch, branch.vg - power * branch.current / gm_of(branch))
        on = (branch.vg > vth) & (np.abs(root - vth) < np.ptp(branch.vg))
        law.measured(axes, branch.vg[on], branch.sign * root[on], label, colour)
    law.expected(axes, np.array([vth, low.vg[-1]]), np.full(2, law.result.vth), "Jung et al.")
    law.finish(axes, "Vth (V)", "Fig. 2a: a tangent's Vth moves with Vg")


def _mobilities(axes: Axes, law: LawPlot) -> None:
    low, high, params = law.view.branch, law.view.other, law.view.params
    scale, label = 1.0, "µ Cox W/L (A/V²)"
    if low.aspect and low.curve.cox:
        scale, label = _SQUARE_CENTIMETRES / (low.aspect * low.curve.cox), "Mobility (cm²/Vs)"
    linear = gm_of(low) / _drain_voltages(law)[0]
    saturated = gm_of(high) ** 2 / (2 * high.current)  # 2 (d√Id/dVg)²
    law.measured(axes, low.vg, scale * above_noise(low, linear), "conventional, linear")
    law.measured(
        axes, high.vg, scale * above_noise(high, saturated), "conventional, saturated", PURPLE
    )
    vg = law.above(law.view.vth)
    effective = params["k"] * (vg - law.view.vth) ** (params["gamma"] - 1)
    law.expected(axes, vg, scale * effective, "µeff, eq. 12")
    law.finish(axes, label, "Fig. 2b: mobility")


def _transfer(axes: Axes, law: LawPlot) -> None:
    vg, branches = law.above(law.view.vth), (law.view.branch, law.view.other)
    currents = [above_noise(branch, branch.current) for branch in branches]
    law.measured(axes, branches[0].vg, currents[0], "linear")
    law.measured(axes, branches[1].vg, currents[1], "saturated", PURPLE)
    for vd, label in zip(_drain_voltages(law), ("eq. 4", "_"), strict=True):
        law.expected(axes, vg, _predicted(law, vg, vd), label)
    axes.set_yscale("log")
    set_y_range(
        axes, np.nanmin(currents[0], initial=np.inf) / 2, 3 * np.nanmax(currents[1], initial=0)
    )
    law.finish(axes, "|Id| (A)", "Fig. 3a: predicted transfer curves")


def _output(axes: Axes, law: LawPlot) -> None:
    low, high, vth = law.view.branch, law.view.other, law.view.vth
    measured_at = np.array(_drain_voltages(law))
    vd, top = np.linspace(0, measured_at[1], 100), min(low.vg[-1], high.vg[-1])
    for share, colour in zip(_OUTPUT_SHARES, (ORANGE, PURPLE, BLUE, SKY), strict=True):
        vg = vth + share * (top - vth)
        label = f"Vg = {low.sign * vg:.3g} V"
        axes.plot(low.sign * vd, _predicted(law, vg, vd), c=colour, lw=1.2, label=label)
        measured = [np.interp(vg, branch.vg, branch.current) for branch in (low, high)]
        axes.plot(low.sign * measured_at, measured, "o", c=colour, ms=4)
    dress(axes, "Vd (V)", "|Id| (A)", "Fig. 3b: predicted output; dots are measured")


PANELS = (
    _equation_7,
    _equation_8,
    _equation_9,
    _equation_10,
    _thresholds,
    _mobilities,
    _transfer,
    _output,
)
