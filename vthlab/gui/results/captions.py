"""Curves and results in a few words."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from vthlab.analysis.compare import captions, condition_captions
from vthlab.conditions import CONDITIONS
from vthlab.curve import Curve
from vthlab.extraction import Threshold
from vthlab.extraction.result import format_volts
from vthlab.gui.results.display import Display
from vthlab.gui.widgets import look
from vthlab.gui.widgets.qt import pg


class FigureOfMerit(NamedTuple):
    title: str
    text: Callable[[float], str]


def _with_prefix(unit: str) -> Callable[[float], str]:
    return lambda value: str(pg.siFormat(value, suffix=unit))


def _swing(value: float) -> str:
    return f"{1e3 * value:.3g} mV/dec" if value < 0.9995 else f"{value:.3g} V/dec"


def _ratio(value: float) -> str:
    return f"{value:.2g}".replace("e+0", "e").replace("e+", "e")


#: The companion figures that an engineer looks at first, by their name in `Threshold.params`.
FIGURES = {
    "subthreshold_swing": FigureOfMerit("swing", _swing),
    "gm_max": FigureOfMerit("peak gm", _with_prefix("S")),
    "on_current": FigureOfMerit("Ion", _with_prefix("A")),
    "off_current": FigureOfMerit("Ioff", _with_prefix("A")),
    "on_off_ratio": FigureOfMerit("on/off", _ratio),
    "gate_current_max": FigureOfMerit("max Ig", _with_prefix("A")),
    "mobility_linear": FigureOfMerit("mobility", lambda value: f"{1e4 * value:.3g} cm²/Vs"),
    "mobility_saturation": FigureOfMerit("sat. mobility", lambda v: f"{1e4 * v:.3g} cm²/Vs"),
    "hysteresis": FigureOfMerit("hysteresis", _with_prefix("V")),
    "m": FigureOfMerit("m", "{:.3f}".format),
    "gamma": FigureOfMerit("γ", "{:.3f}".format),
    "alpha": FigureOfMerit("α", "{:.3f}".format),
}


def shared_conditions(curves: Sequence[Curve]) -> str:
    """Those that the curves of one result share, but for the device's size."""
    names = [name for name, row in CONDITIONS.items() if row.unit != "m"]
    first, *others = ([*condition_captions(curve, names)] for curve in curves)
    return ", ".join(text for text in first if all(text in other for other in others))


def finding_captions(display: Display) -> list[str]:
    return captions([finding.curves[0] for finding in display.findings])


def volts(result: Threshold | None) -> str:
    return format_volts(result.vth, result.sigma) if result else "…"


def figures(result: Threshold) -> str:
    params = {name: value for name, value in result.params.items() if np.isfinite(value or np.nan)}
    return look.facts(f"{f.title} {f.text(params[n])}" for n, f in FIGURES.items() if n in params)


def rounded_volts(result: Threshold) -> str:
    """Return Vth to a millivolt at best, since finer digits would need a calibrated bench."""
    decimals = 3
    if np.isfinite(result.sigma) and result.sigma > 0:
        decimals = int(np.clip(1 - np.floor(np.log10(result.sigma)), 0, decimals))
    return f"{result.vth:.{decimals}f} V"


def summary(results: Sequence[Threshold]) -> tuple[str, str]:
    """Return a few words for a run's row in the list, and their colour."""
    sound = sum(result.status == "ok" for result in results)
    if len(results) > 1:
        return f"{sound} of {len(results)} ok", look.GREEN if sound == len(results) else look.AMBER
    if not results:
        return "finished", look.INK
    status = results[0].status
    text = "no threshold" if status == "failed" else f"{rounded_volts(results[0])}, {status}"
    return text, look.STATUS_COLOURS[status]
