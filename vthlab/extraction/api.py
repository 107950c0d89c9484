"""The calls that users and the rest of the package make."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from vthlab.curve import Curve
from vthlab.errors import InputError
from vthlab.extraction.advice import advised
from vthlab.extraction.auto import run_auto
from vthlab.extraction.bench_doubts import with_bench_doubts
from vthlab.extraction.methods.method import Method
from vthlab.extraction.methods.table import METHODS
from vthlab.extraction.options import RANGES, check_options, in_si, known_to
from vthlab.extraction.pipeline import Attempt, Curves, Device
from vthlab.extraction.result import Threshold
from vthlab.extraction.voting import vote


def extract(curves: Curves, method: str = "auto", **options: Any) -> Threshold:
    """Find the threshold voltage of a curve, or of a pair [linear, saturated].

    A curve without a threshold gives a `failed` result. Only a wrong call raises InputError.
    A method for one curve takes from a pair the curve of its regime.

    Args:
        method: "auto", or a name in `METHODS`.
        options: That method's options. All take `window=(low, high)`, a range of gate voltage
            that replaces the one the method would find. The four that draw a paper's line also
            take `overdrive=(low, high)`, a range in volts counted from Vth.
    """
    with np.errstate(all="ignore"):
        return _finished(*_run(curves, method, options))


def live_estimate(curves: Curves, method: str = "auto", **options: Any) -> Threshold | None:
    """What `extract` gives on the points so far, or None until they support an estimate."""
    with np.errstate(all="ignore"):
        device, attempt, options = _run(curves, method, options, live=True)
        return None if attempt.premature else _finished(device, attempt, options)


def extract_all(curves: Curves, **options: Any) -> list[Threshold]:
    """Run every method that applies to this curve or pair, each with the options it knows."""
    for name in options:
        if not any(name in method.options for method in METHODS.values()):
            raise InputError(f"No method has an option {name!r}.")
    own = {name: known_to(name, in_si(options)) for name in METHODS}
    for name in METHODS:
        check_options(name, own[name])
    with np.errstate(all="ignore"):
        device = Device(curves)
        return [
            _finished(device, device.run(method, own[name]), own[name])
            for name, method in METHODS.items()
            if _applies(method, device, asked=bool(own[name].keys() - {*RANGES}))
        ]


def choose_method(curves: Iterable[Curve]) -> str:
    """The one method for a family or a wafer: what `auto` picks for most of its healthy curves."""
    return vote(extract(curve) for curve in curves)


def _run(
    curves: Curves, method: str, options: dict[str, Any], live: bool = False
) -> tuple[Device, Attempt, dict[str, Any]]:
    check_options(method, options)
    device, options = Device(curves, live), in_si(options)
    if method == "auto":
        return device, run_auto(device, options), options
    return device, device.run(METHODS[method], options), options


def _finished(device: Device, attempt: Attempt, options: dict[str, Any]) -> Threshold:
    curves = [one.curve for one in device.prepared]
    return with_bench_doubts(advised(device, attempt, options), curves)


def _applies(method: Method, device: Device, asked: bool) -> bool:
    if method.needs_pair:
        return len(device.prepared) == 2
    (one,) = device.prepared_for(method)
    curve, branch = one.curve, next(iter(one.branches), None)
    if method.regime == ("linear" if one.saturated else "saturated"):
        return False
    return asked or method.suits(curve, branch)
