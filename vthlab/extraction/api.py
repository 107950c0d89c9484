"""The calls that users and the rest of the package make."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from vthlab.causes import Premature
from vthlab.curve import Curve
from vthlab.errors import InputError
from vthlab.extraction.advice import advised
from vthlab.extraction.auto import run_auto
from vthlab.extraction.methods.table import METHODS
from vthlab.extraction.options import RANGES, check_options, known_to
from vthlab.extraction.pipeline import Attempt, Curves, Device
from vthlab.extraction.result import Threshold
from vthlab.extraction.voting import vote


def extract(curves: Curves, method: str = "auto", **options: Any) -> Threshold:
    """Return the threshold voltage of a curve, or of a pair [linear, saturated].

    A curve without a threshold gives a `failed` result. Only a wrong call raises InputError.

    Args:
        curves: From a pair, a method for one curve takes the curve of its regime.
        method: "auto", or a name in `METHODS`. `help(METHODS[name].function)` defines each.
        options: In SI units, or as text such as "100nA". All methods take `window=(low, high)`, a
            range of signed gate voltage that replaces the one they would find. The four that draw
            a paper's line also take `overdrive=(low, high)`, in volts counted from Vth.
    """
    with np.errstate(all="ignore"):
        return advised(*_run(curves, method, options))


def live_estimate(curves: Curves, method: str = "auto", **options: Any) -> Threshold | None:
    """Return what `extract` gives on the points so far, or None until they support a threshold.

    The arguments are those of `extract`. Of a pair, the curve that is being measured comes last.
    """
    with np.errstate(all="ignore"):
        device, attempt = _run(curves, method, options, live=True)
        must_wait = any(isinstance(doubt, Premature) for doubt in attempt.doubts)
        return None if must_wait or attempt.result.status == "failed" else advised(device, attempt)


def extract_all(curves: Curves, **options: Any) -> list[Threshold]:
    """Return a result by each method that applies to this curve or pair, in the order of `METHODS`.

    The arguments are those of `extract`. Each method takes the options that it knows.
    """
    for name in options:
        if not any(name in method.options for method in METHODS.values()):
            raise InputError(f"No method has an option {name!r}.")
    for name in METHODS:
        check_options(name, known_to(name, options))
    with np.errstate(all="ignore"):
        device = Device(curves, options)
        return [advised(device, device.run(name)) for name in METHODS if _applies(name, device)]


def choose_method(curves: Iterable[Curve]) -> str:
    """Return the name of the one method for curves that are compared, such as a wafer's.

    It is what `auto` picks for most of the healthy ones, or a power law if a fifth need one.
    """
    return vote(extract(curve) for curve in curves)


def _run(
    curves: Curves, method: str, options: dict[str, Any], live: bool = False
) -> tuple[Device, Attempt]:
    check_options(method, options)
    device = Device(curves, options, live)
    return device, run_auto(device) if method == "auto" else device.run(method)


def _applies(name: str, device: Device) -> bool:
    method = METHODS[name]
    if method.needs_pair:
        return len(device.prepared) == 2
    (one,) = device.prepared_for(method)
    if method.regime == ("linear" if one.saturated else "saturated"):
        return False
    asked = any(option not in RANGES for option in known_to(name, device.options))
    return asked or method.suits(one.curve, one.branches[0] if one.branches else None)
