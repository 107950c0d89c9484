"""Each method's construction as plain arrays, for any plotting library."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from vthlab.curve import Floats
from vthlab.extraction.estimate import NoThreshold
from vthlab.extraction.methods.gm_over_id import log_curvature
from vthlab.extraction.methods.resistance_ratio import discrete_ratio
from vthlab.extraction.methods.second_derivative import knee_curvature
from vthlab.extraction.methods.table import METHODS
from vthlab.extraction.methods.transition import transition_function
from vthlab.extraction.numerics.curvature import Curvature
from vthlab.extraction.pipeline import Curves, Device
from vthlab.extraction.prepare.branch import Branch, FitRange
from vthlab.extraction.result import Threshold


@dataclass(frozen=True)
class Construction:
    """The transformed function that a method reads, and the line that it draws on it.

    Attributes:
        x: The user's signed gate voltage. `y` is built from current magnitudes.
        label: Names `y`, with its unit.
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
class _View:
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
    def clear(self) -> np.typing.NDArray[np.bool_]:
        return self.branch.current > max(8 * self.branch.noise.absolute, abs(self.branch.floor))


def construction(curves: Curves, result: Threshold, **options: Any) -> Construction | None:
    """How `result` follows from its curve or pair; None if it failed.

    The result holds all that is needed, so the options of the extraction change nothing.
    """
    if result.window is None or result.method not in METHODS:
        return None
    with np.errstate(all="ignore"):
        prepared = Device(curves).prepared_for(METHODS[result.method])
        if not all(sweep.branches for sweep in prepared):
            return None
        branch, other = prepared[0].branches[0], prepared[-1].branches[0]
        low, high = sorted(branch.sign * end for end in result.window)
        # A stored result holds None for NaN.
        params = {key: math.nan if v is None else v for key, v in result.params.items()}
        view = _View(branch, other, branch.sign * result.vth, (low, high), params)
        try:
            drawn = _DRAW[result.method](view)
        except NoThreshold:
            return None
    shown = np.isfinite(drawn.y) & (drawn.y > 0 if drawn.log else True)
    sound = drawn.limits is not None and -math.inf < drawn.limits[0] < drawn.limits[1] < math.inf
    return replace(
        drawn,
        x=branch.sign * drawn.x[shown],
        y=drawn.y[shown],
        line_x=branch.sign * drawn.line_x,
        limits=drawn.limits if sound else None,
    )


def _tangent(view: _View) -> Construction:
    branch, back = view.branch, view.params.get("back_current")
    current = branch.current if back is None else branch.current + branch.floor - back
    label = "|Id| (A)" if back is None else "|Id| − back current (A)"
    drawn = view.line(branch.vg, current, label, view.voltage("intercept"), view.params["gm_max"])
    return replace(drawn, limits=None)


def _sqrt_id(view: _View) -> Construction:
    root, slope = view.branch.root_current[0], math.sqrt(view.params["k"])
    return replace(view.line(view.branch.vg, root, "√|Id| (√A)", view.vth, slope), limits=None)


def _crossing(view: _View) -> Construction:
    vg, level = view.branch.vg, np.full(2, view.params["criterion_current"])
    limits = (level[0] * 1e-4, 3 * float(view.branch.current.max()))
    return Construction(vg, view.branch.current, "|Id| (A)", vg[[0, -1]], level, True, limits)


def _second_derivative(view: _View) -> Construction:
    label = "d²√|Id|/dVg² (√A/V²)" if view.branch.saturated else "dgm/dVg (A/V²)"
    curvature = knee_curvature(view.branch)
    if not curvature.x[0] < view.vth < curvature.x[-1]:
        curvature = knee_curvature(view.branch, view.window)
    return view.peak(curvature, label, view.vth)


def _gm_over_id(view: _View) -> Construction:
    return view.peak(log_curvature(view.branch), "−d(gm/Id)/dVg (1/V²)", view.vth)


def _front_channel(view: _View) -> Construction:
    if "front_knee" not in view.params:
        return _tangent(view)
    branch = view.branch
    curvature = Curvature(branch.vg, branch.current, branch.variance)
    width = max(view.params["smoothing"], float(curvature.steps.mean()))
    view = replace(view, params={**view.params, "smoothing": width})
    return replace(view.peak(curvature, "dgm/dVg (A/V²)", view.voltage("front_knee")), limits=None)


def _y_function(view: _View) -> Construction:
    branch, root = view.branch, view.voltage("intercept")
    y = np.where(view.clear, branch.current / np.sqrt(branch.gm.profile), np.nan)
    used = branch.inside(view.window) & (branch.vg > root)
    x = branch.vg[used] - root
    gain = branch.current[used] * (1 + view.params["theta"] * x) / x
    return view.line(branch.vg, y, "|Id|/√gm (√(A V))", root, float(np.sqrt(gain.sum() / x.size)))


def _transition(view: _View) -> Construction:
    branch = view.branch
    g = np.where(view.clear, transition_function(branch), np.nan)
    reach = float(branch.vg[-1]) - view.vth
    low, high = sorted(branch.sign * (view.vth + share * reach) for share in (-0.3, 0.05))
    level = np.full(2, branch.sign * view.vth)
    label = "Vg − 2∫Id dVg / Id (V)"
    return Construction(
        branch.vg, branch.sign * g, label, branch.vg[[0, -1]], level, limits=(low, high)
    )


def _h_function(view: _View) -> Construction:
    h = np.where(view.clear, view.branch.integral() / view.branch.current, np.nan)
    return view.line(
        view.branch.vg, h, "H = ∫Id dVg / Id (V)", view.vth, 1 / (view.params["m"] + 1)
    )


def _resistance_ratio(view: _View) -> Construction:
    vg, ratio, _ = discrete_ratio(view.branch, view.window)
    slope = 1 / (2 + view.params["alpha"])
    return view.line(vg, ratio, "−R′/R″ (V)", view.voltage("intercept"), slope)


def _sat_lin_ratio(view: _View) -> Construction:
    linear, saturated = view.branch, view.other
    high = np.interp(linear.vg, saturated.vg, saturated.current, left=np.nan, right=np.nan)
    ratio = np.where(view.clear, high / linear.current, np.nan)
    gamma, drop = view.params["gamma"], view.params["alpha"] * (linear.vd or math.nan)
    root = view.vth - gamma * drop / 2
    return view.line(linear.vg, ratio, "Isat / Ilin", root, 1 / ((gamma + 1) * drop))


_DRAW: dict[str, Callable[[_View], Construction]] = {
    "max-gm": _tangent,
    "sqrt-id": _sqrt_id,
    "constant-current": _crossing,
    "second-derivative": _second_derivative,
    "y-function": _y_function,
    "gm-over-id": _gm_over_id,
    "transition": _transition,
    "h-function": _h_function,
    "sat-lin-ratio": _sat_lin_ratio,
    "resistance-ratio": _resistance_ratio,
    "trap-dos": _crossing,
    "back-channel": _tangent,
    "front-channel": _front_channel,
}
