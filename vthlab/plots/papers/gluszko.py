"""Figures 1, 2 and 8 of Głuszko et al., and the line of Lim and Fossum."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from vthlab.analysis import BackGateFamily
from vthlab.analysis.remembered import threshold_of
from vthlab.analysis.series import values_of
from vthlab.curve import Curve
from vthlab.plots.canvas import BLUE, GREEN, GREY, ORANGE, PURPLE, SKY, dress
from vthlab.plots.marks import draw_vth_marks
from vthlab.plots.overlay import colours_for

_COMPARED = {
    "max-gm": ("max-gm (uncorrected)", GREY, "s"),
    "y-function": ("y-function", SKY, "^"),
    "gm-over-id": ("gm-over-id", PURPLE, "v"),
    "back-channel": ("back-channel (corrected)", ORANGE, "o"),
    "front-channel": ("front-channel", BLUE, "D"),
}


def compare_methods(axes: Axes, curves: Sequence[Curve]) -> None:
    """Draw figure 8: Vth against back bias by the paper's four methods and by `front-channel`."""
    for method, style in _COMPARED.items():
        results = [threshold_of(curve, method) for curve in curves]
        draw_vth_marks(axes, values_of(curves, "vb"), results, *style)
    dress(axes, "Vb (V)", "Vth (V)", "Fig. 8: five methods; hollow marks are doubtful")


def draw_regions(axes: Axes, family: BackGateFamily) -> None:
    """Draw the plateaus that were reached with the line between them, and name each region."""
    corners = np.array(
        sorted(
            [
                (family.vb_accumulated, family.vth_accumulated),
                (family.vb_inverted, family.vth_inverted),
            ]
        )
    )
    if np.isfinite(corners).all():
        x = np.array([family.vb[0], *corners[:, 0], family.vb[-1]])
        axes.plot(x, np.interp(x, *corners.T), color=GREEN, label="Lim–Fossum, front channel")
    for corner in corners[np.isfinite(corners[:, 0]), 0]:
        axes.axvline(corner, color=GREY, lw=0.8, ls=":")
    regions = np.array(family.regions)
    for region in sorted(set(family.regions) - {"unknown"}):
        biases = family.vb[regions == region]
        where, style = (biases[0] + biases[-1]) / 2, {"ha": "center", "c": GREY, "size": 8}
        axes.text(where, 0.02, region, style, transform=axes.get_xaxis_transform())
    axes.margins(y=0.1)


def _currents(axes: Axes, curves: Sequence[Curve], less: Sequence[float], title: str) -> None:
    colours = colours_for(len(curves), stepped=True)
    for curve, back, colour in zip(curves, less, colours, strict=True):
        label = f"Vb = {curve.vb:.4g} V" if curve in (curves[0], curves[-1]) else "_"
        axes.plot(curve.vg, np.abs(curve.id) - back, c=colour, lw=1, label=label)
    dress(axes, "Vg (V)", "|Id| (A)", title)


def _measured(axes: Axes, family: BackGateFamily) -> None:
    _currents(axes, family._curves, [0.0] * len(family._curves), "Fig. 1: as measured")


def _corrected(axes: Axes, family: BackGateFamily) -> None:
    results = (threshold_of(curve, "back-channel") for curve in family._curves)
    back = [result.params.get("back_current", np.nan) for result in results]
    _currents(axes, family._curves, back, "Fig. 2: less the back channel's current")


def _methods(axes: Axes, family: BackGateFamily) -> None:
    compare_methods(axes, family._curves)


def _stack(axes: Axes, family: BackGateFamily) -> None:
    own = family.stack_method == family.method
    front = family.results if own else [threshold_of(c, "front-channel") for c in family._curves]
    draw_regions(axes, family)
    if front:
        draw_vth_marks(axes, family.vb, front, family.stack_method, BLUE, "D")
    dress(axes, "Vb (V)", "Vth (V)", "Eq. 1 to 3: the state of the back interface")


PANELS = (_measured, _corrected, _methods, _stack)
