"""Curves and results in a few words."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from vthlab.analysis.series import set_points
from vthlab.conditions import STEPPED, captions_of, condition
from vthlab.curve import Curve
from vthlab.extraction import Threshold
from vthlab.extraction.result import format_volts
from vthlab.gui.results.display import Display, is_output
from vthlab.gui.widgets import look
from vthlab.gui.widgets.qt import pg


def set_point_numbers(curves: Sequence[Curve], axis: str) -> list[int]:
    """Which set point each curve belongs to, since a measured condition wanders a little."""
    numbers = {curve: n for n, group in enumerate(set_points(curves, axis)) for curve in group}
    return [numbers[curve] for curve in curves]


def captions(curves: Sequence[Curve], among: Sequence[str] = STEPPED) -> list[str]:
    """What tells each curve from the others. For a lone curve, all that is known."""
    axes = [a for a in among if len(curves) == 1 or any(set_point_numbers(curves, a))]
    texts = [", ".join(_conditions(curve, axes)) for curve in curves]
    if len(set(texts)) == len(texts) and all(texts):
        return texts
    return [f"curve {n}{f', {text}' if text else ''}" for n, text in enumerate(texts, 1)]


def _conditions(curve: Curve, axes: Sequence[str]) -> Iterator[str]:
    if is_output([curve]):
        yield f"Vg = {curve.vg[0]:g} V"
    for axis in axes:
        if (value := condition(curve, axis)) is not None:
            yield from captions_of({axis: value})
        elif axis == "vd" and isinstance(curve.vd, np.ndarray) and (curve.vd == curve.vg).all():
            yield "Vd = Vg"


def shared_conditions(curves: Sequence[Curve]) -> str:
    """Those that the curves of one result share."""
    first, *others = ([*_conditions(curve, STEPPED)] for curve in curves)
    return ", ".join(text for text in first if all(text in other for other in others))


def finding_captions(display: Display) -> list[str]:
    return captions([finding.curves[0] for finding in display.findings])


def volts(result: Threshold | None) -> str:
    return format_volts(result.vth, result.sigma) if result else "…"


def figures(result: Threshold) -> str:
    """The companion figures that an engineer looks at first."""
    shown: dict[str, Callable[[float], str]] = {
        "subthreshold_swing": lambda value: f"swing {1e3 * value:.0f} mV/dec",
        "gm_max": lambda value: f"peak gm {pg.siFormat(value, suffix='S')}",
        "on_off_ratio": lambda value: f"on/off {value:.2g}".replace("e+0", "e").replace("e+", "e"),
        "mobility_linear": lambda value: f"mobility {1e4 * value:.3g} cm²/Vs",
        "mobility_saturation": lambda value: f"mobility {1e4 * value:.3g} cm²/Vs",
        "hysteresis": lambda value: f"hysteresis {pg.siFormat(value, suffix='V')}",
        "m": lambda value: f"m {value:.3f}",
        "gamma": lambda value: f"γ {value:.3f}",
        "alpha": lambda value: f"α {value:.3f}",
    }
    params = {name: value for name, value in result.params.items() if np.isfinite(value or np.nan)}
    return look.facts(show(params[name]) for name, show in shown.items() if name in params)


def summary(results: Sequence[Threshold]) -> str:
    """For a run's row in the browser."""
    methods = ", ".join(dict.fromkeys(result.method for result in results))
    if len(results) > 1:
        sound = sum(result.status == "ok" for result in results)
        return f"{sound} of {len(results)} thresholds ok ({methods})"
    if results and results[0].status != "failed":
        return f"{volts(results[0])} ({methods}, {results[0].status})"
    return "no threshold" if results else ""
