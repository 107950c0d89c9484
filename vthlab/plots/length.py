"""A length series: the transfer-length line with the interval of its intercept."""

import numpy as np
from matplotlib.axes import Axes

from vthlab.analysis import LengthSeries
from vthlab.analysis.length.fit import fit_resistance
from vthlab.plots.canvas import BLUE, GREEN, ORANGE, add_legend, dress, set_log_x

# Beyond this ratio of lengths, linear axes would hide the short devices, which fix the intercept.
_WIDEST_LINEAR = 25


def scale_length_axis(axes: Axes, analysis: LengthSeries) -> None:
    if analysis.length[-1] > _WIDEST_LINEAR * analysis.length[0]:
        set_log_x(axes)


def draw_resistance(axes: Axes, analysis: LengthSeries) -> None:
    """Draw resistance times width against length, if the series has any resistances."""
    used = np.isfinite(analysis.resistance)
    length, resistance = analysis.length[used] * 1e6, analysis.resistance[used] * 1e6
    line = fit_resistance(length, resistance)
    scale_length_axis(axes, analysis)
    logarithmic = axes.get_xscale() == "log"
    x = np.geomspace(length[0] / 3, length[-1]) if logarithmic else np.array([0, length[-1]])
    axes.plot(x, line.intercept + line.slope * x, color=ORANGE, label="fit")
    axes.plot(
        length, resistance, "o", color=BLUE, ms=4.5, label=f"{analysis.overdrive:.3g} V over Vth"
    )
    low, high = analysis.contact_resistance_low * 1e6, analysis.contact_resistance_high * 1e6
    label = "both contacts, 95 %" if low > 0 else "bound on both contacts"
    if logarithmic:
        axes.set_yscale("log")
    axes.axhspan(low, high, color=GREEN, alpha=0.25, lw=0, label=label)
    if logarithmic:
        axes.set_ylim(bottom=(low or high / 2) / 2)
    else:
        axes.set(xlim=(0, None), ylim=(0, None))
    add_legend(axes)
    dress(axes, "Channel length (µm)", "Resistance × width (Ω·µm)")
