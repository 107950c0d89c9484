"""What the figures of the three power-law papers share."""

from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes

from vthlab.curve import Floats
from vthlab.extraction import METHODS, Threshold
from vthlab.extraction.methods.construction import ResultView
from vthlab.extraction.prepare.branch import Branch
from vthlab.plots.canvas import BLUE, GREEN, GREY, ORANGE, dress

#: How much of a heading fits across a figure.
LETTERS_PER_INCH = 13


@dataclass(frozen=True)
class LawPlot:
    """A result and its clean curves. Voltages are an n-type device's until they are drawn."""

    view: ResultView
    result: Threshold

    @property
    def origin(self) -> float:
        """Where the law's current starts: at Vth or, on a linear curve, Vd/2 above it."""
        return self.view.voltage("intercept") if "intercept" in self.view.params else self.view.vth

    def above(self, start: float) -> Floats:
        """Return close gate voltages from just above `start` to the end of the sweep."""
        return np.linspace(start, self.view.branch.vg[-1], 201)[1:]

    def measured(
        self, axes: Axes, vg: Floats, y: Floats, label: str = "measured", colour: str = BLUE
    ) -> None:
        """Draw points."""
        shown = np.isfinite(y)
        axes.plot(self.view.branch.sign * vg[shown], y[shown], ".", c=colour, ms=3.5, label=label)

    def expected(
        self, axes: Axes, vg: Floats, y: Floats, label: str, colour: str = ORANGE, style: str = "-"
    ) -> None:
        """Draw a line."""
        axes.plot(self.view.branch.sign * vg, y, style, c=colour, lw=1.2, label=label)

    def finish(self, axes: Axes, y_label: str, title: str) -> None:
        """Mark Vth and the fit range, and label a plot against the gate voltage."""
        ends = (self.view.branch.sign * end for end in self.view.window)
        axes.axvspan(*ends, color=GREY, alpha=0.1, lw=0)
        axes.axvline(self.result.vth, ymax=0.6, color=GREEN, lw=0.8, ls="--")
        dress(axes, "Vg (V)", y_label, title)

    def own_line(self, axes: Axes, title: str) -> None:
        """Draw the line that gave Vth."""
        built = METHODS[self.result.method].draw(self.view)
        self.measured(axes, built.x, built.y)
        self.expected(axes, built.line_x, built.line_y, "line that gives Vth")
        if built.limits:
            set_y_range(axes, *built.limits)
        self.finish(axes, built.label, title)


def above_noise(branch: Branch, values: Floats) -> Floats:
    """Return the values, with NaN where the current is lost in noise and leakage."""
    return np.where(branch.current > branch.clear_level, values, np.nan)


def gm_of(branch: Branch) -> Floats:
    """Return gm from neighbouring points, as the papers do."""
    # The cube root of a thin film's current is nearly straight, also across uneven steps.
    root = np.cbrt(branch.current)
    return np.asarray(3 * root**2 * np.gradient(root, branch.vg, edge_order=2))


def set_y_range(axes: Axes, low: float, high: float) -> None:
    """Set the range of y, which noise or a law's tail would swamp, unless it is no range."""
    if -np.inf < low < high < np.inf:
        axes.set_ylim(low, high)
