"""Thresholds as marks with error bars."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from vthlab.curve import Floats
from vthlab.extraction import Threshold


def draw_vth_marks(
    axes: Axes, x: Floats, results: Sequence[Threshold], label: str, colour: str, marker: str
) -> None:
    """Draw each Vth ± σ. Doubtful ones are hollow, and failed ones are left out."""
    for status, face in (("ok", colour), ("doubtful", "white")):
        chosen = [at for at, result in enumerate(results) if result.status == status]
        if chosen:
            vth, sigma = np.array([(results[at].vth, results[at].sigma) for at in chosen]).T
            style: dict[str, Any] = {"fmt": marker, "color": colour, "mfc": face, "ms": 4.5}
            axes.errorbar(x[chosen], vth, sigma, lw=1, label=label, **style)
            label = "_"
