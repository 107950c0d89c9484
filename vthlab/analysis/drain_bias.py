"""Drain-induced barrier lowering."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from vthlab.analysis import series
from vthlab.curve import Curve, Floats
from vthlab.extraction import extract

_METHOD = "constant-current"


@dataclass(frozen=True)
class DrainBias(series.Series):
    """`dibl` in V/V is positive when a higher drain voltage turns the device on sooner."""

    kind = "dibl"
    vd: Floats
    dibl: float
    dibl_sigma: float

    def __str__(self) -> str:
        dibl = series.with_sigma(self.dibl, self.dibl_sigma, "mV/V", 1e3)
        return self._describe(f"DIBL = {dibl} from Vd = {self.vd[0]:.3g} to {self.vd[-1]:.3g} V")


def analyze_dibl(curves: Iterable[Curve], current: float | None = None) -> DrainBias:
    """The fall of the constant-current threshold from the lowest drain voltage to the highest.

    Other definitions differ between the regimes, which would pass for DIBL. With neither
    `current` nor a geometry, the criterion is a tenth of what flows at the linear threshold.
    """
    chosen = sorted(series.one_series(curves, "vd"), key=lambda curve: abs(curve.fixed_vd or 0))
    vd = series.values_of(chosen, "vd")
    if current is None and not (chosen[0].width and chosen[0].length):
        current = _criterion(chosen)
    results = [extract(curve, _METHOD, current=current) for curve in chosen]
    x, vth, sigma, reasons = series.trusted(np.abs(vd), results)
    ends = np.isin(x, (x.min(initial=np.inf), x.max(initial=0)))
    line = series.fit_line(x[ends], vth[ends], sigma[ends])
    dibl = -series.device_sign(chosen) * line.slope
    fixed = series.held(chosen, "vd")
    return DrainBias(_METHOD, results, fixed, tuple(reasons), vd, dibl, line.slope_sigma)


def _criterion(curves: list[Curve]) -> float | None:
    """At threshold a linear curve carries about gm × swing / 3."""
    for curve in curves:
        figures = extract(curve).params
        if "subthreshold_swing" in figures:
            return figures["gm_max"] * figures["subthreshold_swing"] / 30
    return None
