"""A method's construction as plain arrays, for any plotting library."""

from dataclasses import dataclass

import numpy as np

from vthlab.curve import Floats
from vthlab.extraction.numerics.arrays import Mask
from vthlab.extraction.numerics.curvature import Curvature
from vthlab.extraction.prepare.branch import Branch, FitRange


@dataclass(frozen=True)
class Construction:
    """The transformed function that a method reads, and the line that it draws on it.

    Attributes:
        x: The user's signed gate voltage. `y` is built from current magnitudes.
        label: Names `y`, with its unit.
        line_x: With `line_y`, the two ends of the line.
        log: Whether `y` belongs on a logarithmic axis.
        limits: A range of `y` that shows the construction, where noise would swamp it.
    """

    x: Floats
    y: Floats
    label: str
    line_x: Floats
    line_y: Floats
    log: bool = False
    limits: tuple[float, float] | None = None


@dataclass(frozen=True)
class ResultView:
    """A result in the frame of its branch. `other` is a pair's saturated curve."""

    branch: Branch
    other: Branch
    vth: float
    window: FitRange
    params: dict[str, float]

    def voltage(self, name: str) -> float:
        return self.branch.sign * self.params[name]

    def line(self, x: Floats, y: Floats, label: str, root: float, slope: float) -> Construction:
        ends = np.array([root, self.window[1]])
        top = slope * (float(self.branch.vg[-1]) - root)
        return Construction(x, y, label, ends, slope * (ends - root), limits=(0.0, 1.2 * top))

    def peak(self, curvature: Curvature, label: str, at: float) -> Construction:
        x = np.linspace(curvature.nodes[0], curvature.nodes[-1], 200)
        y = curvature.at(x, self.params["smoothing"])
        top = float(np.interp(at, x, y))
        line_x, line_y = np.array([at, at]), np.array([0.0, top])
        return Construction(x, y, label, line_x, line_y, limits=(-0.3 * top, 1.3 * top))

    @property
    def clear(self) -> Mask:
        return self.branch.current > max(self.branch.noise.least_signal(), abs(self.branch.floor))


def draw_threshold(view: ResultView) -> Construction:
    """Return the current with Vth marked, for a method that has no construction of its own."""
    vg, current = view.branch.vg, view.branch.current
    return Construction(vg, current, "|Id| (A)", np.full(2, view.vth), np.array([0, current.max()]))
