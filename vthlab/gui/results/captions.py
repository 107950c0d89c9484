"""Curves and results in a few words."""

from collections.abc import Sequence

import numpy as np

from vthlab.analysis.compare import captions, condition_captions
from vthlab.analysis.output.family import OutputFamily
from vthlab.conditions import CONDITIONS
from vthlab.curve import Curve
from vthlab.extraction import Threshold
from vthlab.extraction.result import format_volts
from vthlab.figures import FIGURES
from vthlab.gui.results.display import Display
from vthlab.gui.widgets import look


def shared_conditions(curves: Sequence[Curve]) -> str:
    """Those that the curves of one result share, but for the device's size."""
    names = [name for name, row in CONDITIONS.items() if row.unit != "m"]
    first, *others = ([*condition_captions(curve, names)] for curve in curves)
    return ", ".join(text for text in first if all(text in other for other in others))


def finding_captions(display: Display) -> list[str]:
    """Return for each result the conditions that tell it from the others."""
    return captions([finding.curves[0] for finding in display.findings])


def volts(result: Threshold | None) -> str:
    """Return Vth with its uncertainty, or dots while there is none."""
    return format_volts(result.vth, result.sigma) if result else "…"


def rounded_volts(result: Threshold) -> str:
    """Return Vth to a millivolt at best, since finer digits would need a calibrated bench."""
    decimals = 3
    if np.isfinite(result.sigma) and result.sigma > 0:
        decimals = int(np.clip(1 - np.floor(np.log10(result.sigma)), 0, decimals))
    return f"{result.vth:.{decimals}f} V"


def summary(results: Sequence[Threshold], output: OutputFamily | None) -> tuple[str, str]:
    """Return a few words for a run's row in the list, and their colour."""
    sound = sum(result.status == "ok" for result in results)
    if len(results) > 1:
        return f"{sound} of {len(results)} ok", look.GREEN if sound == len(results) else look.AMBER
    if output and output.status != "failed":
        resistance = FIGURES["on_resistance"].quoted(output.on_resistance)
        return f"Ron {resistance}", look.STATUS_COLOURS[output.status]
    if not results:
        return "finished", look.INK
    status = results[0].status
    text = "no threshold" if status == "failed" else f"{rounded_volts(results[0])}, {status}"
    return text, look.STATUS_COLOURS[status]
