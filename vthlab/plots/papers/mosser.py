"""Figures 4 and 6 to 8 of Mosser et al.: R = Rs + K x^-(1+α), with x = Vg - Vth - Vd/2."""

import numpy as np
from matplotlib.axes import Axes

from vthlab.curve import Floats
from vthlab.extraction.methods.resistance_ratio import discrete_ratio
from vthlab.figures import FIGURES
from vthlab.plots.canvas import BLUE, ORANGE, PURPLE, SKY, dress
from vthlab.plots.papers.panels import LawPlot, above_noise, gm_of, set_y_range

# The paper's smallest step in figure 8 is about this share of its overdrive.
_STEP_SHARE = 0.07


def _resistance_law(law: LawPlot) -> tuple[float, float, float, float]:
    """Return Vd, Rs, K and 1 + α. Without a Vd, the first three are NaN."""
    params = law.view.params
    vd = law.view.branch.vd or np.nan
    return vd, params["series_resistance"], params["k"], 1 + params["alpha"]


def _title(law: LawPlot, title: str) -> str:
    return title if law.view.branch.vd else f"{title} (needs Vd)"


def _in_range(law: LawPlot) -> tuple[Floats, Floats]:
    """Return x and R at the points of the fit range."""
    branch = law.view.branch
    used = branch.inside(law.view.window) & (branch.vg > law.origin)
    return branch.vg[used] - law.origin, _resistance_law(law)[0] / branch.current[used]


def _current(axes: Axes, law: LawPlot) -> None:
    vd, series, k, power = _resistance_law(law)
    vg = law.above(law.origin)
    law.measured(axes, law.view.branch.vg, law.view.branch.current)
    law.expected(axes, vg, vd / (series + k * (vg - law.origin) ** -power), "eq. 6")
    law.finish(axes, "|Id| (A)", _title(law, "Fig. 4: the law over Id"))


def _ratio(axes: Axes, law: LawPlot) -> None:
    law.own_line(axes, "Fig. 6: the slope is 1 / (2 + α)")


def _steps(axes: Axes, law: LawPlot) -> None:
    branch, vg = law.view.branch, law.above(law.origin)
    line = (vg - law.origin) / (2 + law.view.params["alpha"])
    smallest = discrete_ratio(branch, law.view.window, _STEP_SHARE * (vg[-1] - law.origin))[2]
    for multiple, colour in enumerate((BLUE, PURPLE, SKY), 1):
        centres, ratio, step = discrete_ratio(branch, law.view.window, multiple * smallest)
        law.measured(axes, centres, ratio, f"ΔVg = {step:.3g} V", colour)
        law.expected(axes, np.array([branch.vg[0], vg[0]]), np.full(2, step / 2), "_", colour, ":")
    law.expected(axes, vg, line, "eq. 10")
    set_y_range(axes, 0, 1.2 * line[-1])
    law.finish(axes, "−R′/R″ (V)", "Fig. 8: three steps, level at ΔVg/2 when off")


def _y_function(axes: Axes, law: LawPlot) -> None:
    branch = law.view.branch
    y = above_noise(branch, branch.current / np.sqrt(gm_of(branch)))
    law.measured(axes, branch.vg, y)
    if np.count_nonzero(used := branch.inside(law.view.window) & np.isfinite(y)) > 2:
        slope, offset = np.polyfit(branch.vg[used], y[used], 1)
        vg = np.array([-offset / slope, branch.vg[-1]])
        label = f"line, which meets zero at {branch.sign * vg[0]:.3g} V"
        law.expected(axes, vg, slope * vg + offset, label)
        set_y_range(axes, 0, 1.3 * (slope * vg[1] + offset))
    law.finish(axes, "Id / √gm (√(A V))", "Fig. 7: the Y function bends unless α = 0")


def _series_resistance(axes: Axes, law: LawPlot) -> None:
    (x, resistance), (_, series, k, power) = _in_range(law), _resistance_law(law)
    ohms = FIGURES["series_resistance"].suited_to(resistance.max(initial=0))
    ends = np.array([0, (x**-power).max(initial=0)])
    axes.plot(x**-power, ohms.scale * resistance, ".", c=BLUE, ms=3.5, label="measured")
    axes.plot(ends, ohms.scale * (series + k * ends), c=ORANGE, lw=1.2, label="eq. 6")
    x_label = "(Vg − Vth − Vd/2)^−(1+α)"
    dress(
        axes, x_label, f"Vd / Id ({ohms.shown_unit})", _title(law, "Eq. 6: the line starts at Rs")
    )


def _mobility(axes: Axes, law: LawPlot) -> None:
    (x, resistance), (_, series, k, power) = _in_range(law), _resistance_law(law)
    axes.plot(x, 1 / ((resistance - series) * x), ".", c=BLUE, ms=3.5, label="measured, less Rs")
    axes.plot(x, x ** (power - 1) / k, c=ORANGE, lw=1.2, label="eq. 5")
    dress(
        axes,
        "|Vg − Vth − Vd/2| (V)",
        "µ Cox W/L (A/V²)",
        _title(law, "Fig. 1: mobility goes as the power α"),
    )


PANELS = (_current, _ratio, _steps, _y_function, _series_resistance, _mobility)
