"""The one table of methods. The commands, the window and the docs read it."""

import inspect
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

from vthlab.errors import InputError
from vthlab.extraction.estimate import Estimate
from vthlab.extraction.methods.back_channel import back_channel
from vthlab.extraction.methods.constant_current import constant_current
from vthlab.extraction.methods.front_channel import front_channel
from vthlab.extraction.methods.gm_over_id import gm_over_id
from vthlab.extraction.methods.h_function import h_function
from vthlab.extraction.methods.max_gm import max_gm
from vthlab.extraction.methods.resistance_ratio import resistance_ratio
from vthlab.extraction.methods.sat_lin_ratio import sat_lin_ratio
from vthlab.extraction.methods.second_derivative import second_derivative
from vthlab.extraction.methods.sqrt_id import sqrt_id
from vthlab.extraction.methods.transition import transition
from vthlab.extraction.methods.trap_dos import trap_dos
from vthlab.extraction.methods.y_function import y_function


@dataclass(frozen=True)
class Method:
    """A way to define and find the threshold.

    Attributes:
        regime: The curves that it is for.
        minds_kinks: Whether a kinked curve makes its result doubtful.
        needs_off_state: Whether a current that never turns off does.
        reads_knee: Whether it needs points at the knee, so that an adaptive sweep puts them there.
    """

    name: str
    summary: str
    function: Callable[..., Estimate]
    regime: Literal["linear", "saturated", "either", "pair"]
    minds_kinks: bool = True
    needs_off_state: bool = True
    reads_knee: bool = False

    @property
    def needs_pair(self) -> bool:
        return self.regime == "pair"

    @cached_property
    def options(self) -> dict[str, Any]:
        """The keyword options, with their defaults."""
        parameters = inspect.signature(self.function).parameters.values()
        return {one.name: one.default for one in parameters if one.default is not one.empty}


METHODS: dict[str, Method] = {
    method.name: method
    for method in (
        Method("max-gm", "Tangent at peak gm, less Vd/2", max_gm, "linear"),
        Method("sqrt-id", "Steepest tangent to √Id", sqrt_id, "saturated"),
        Method(
            "constant-current",
            "Crossing of a set current",
            constant_current,
            "either",
            minds_kinks=False,
            reads_knee=True,
        ),
        Method(
            "second-derivative", "Peak of dgm/dVg", second_derivative, "either", reads_knee=True
        ),
        Method("y-function", "Intercept of Id/√gm, less Vd/2", y_function, "linear"),
        Method("gm-over-id", "Steepest fall of gm/Id", gm_over_id, "either", reads_knee=True),
        Method(
            "transition",
            "Largest value of Vg − 2∫Id dVg / Id",
            transition,
            "linear",
            reads_knee=True,
        ),
        Method("h-function", "Power law of a saturated amorphous TFT", h_function, "saturated"),
        Method(
            "sat-lin-ratio", "Ratio of a TFT's saturated and linear curves", sat_lin_ratio, "pair"
        ),
        Method(
            "resistance-ratio",
            "Power-law mobility behind any series resistance",
            resistance_ratio,
            "linear",
        ),
        Method(
            "trap-dos",
            "Fermi level of a-Si:H reaches the tail states",
            trap_dos,
            "linear",
            minds_kinks=False,
            reads_knee=True,
        ),
        Method(
            "back-channel",
            "FD-SOI: tangent at peak gm, less the back-channel current",
            back_channel,
            "linear",
            minds_kinks=False,
            needs_off_state=False,
        ),
        Method(
            "front-channel",
            "FD-SOI: the upper knee, where the front channel forms",
            front_channel,
            "linear",
            minds_kinks=False,
            needs_off_state=False,
            reads_knee=True,
        ),
    )
}


def check_options(method: str, options: Mapping[str, Any]) -> None:
    """Raise InputError unless `extract` would accept this method with these options."""
    if not isinstance(method, str) or (method != "auto" and method not in METHODS):
        raise InputError(f"Unknown method {method!r}. Choose from: auto, {', '.join(METHODS)}.")
    known = METHODS[method].options if method in METHODS else {"window": None}
    for name, value in options.items():
        if name not in known:
            owners = [other.name for other in METHODS.values() if name in other.options]
            hint = f" It belongs to {owners[0]}." if owners else ""
            raise InputError(f"{method} has no option {name!r}; it takes {', '.join(known)}.{hint}")
        if value is None and known[name] is None:
            continue
        if name == "window":
            _check_window(value)
        elif not _is_number(value) or not (value != 0 if name == "current" else value > 0):
            raise InputError(f"{name} must be a finite number above zero, not {value!r}.")
    if method == "trap-dos":
        settings = {**known, **options}
        if settings["td"] <= settings["tt"] or settings["gd"] >= settings["gt"]:
            raise InputError("trap-dos needs td above tt, and gt above gd.")


def _is_number(value: Any) -> bool:
    try:
        return not isinstance(value, bool) and math.isfinite(value)
    except (TypeError, OverflowError):
        return False


def _check_window(window: Any) -> None:
    try:
        low, high = window
    except (TypeError, ValueError):
        low = high = None
    if not (_is_number(low) and _is_number(high) and low != high):
        raise InputError(f"window must be two different gate voltages (low, high), not {window!r}.")
