"""Drain-induced barrier lowering."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from vthlab.analysis import series
from vthlab.analysis.remembered import threshold_of
from vthlab.curve import Curve, Floats
from vthlab.extraction import Threshold
from vthlab.extraction.pipeline import PreparedCurve
from vthlab.extraction.prepare.figures import steepest_rise
from vthlab.support.wording import with_sigma

_METHOD = "constant-current"
# Volts. Below this no curve is saturated enough to show DIBL.
_LEAST_HIGH_VD = 0.25
# At threshold a linear curve carries about gm × swing / 3. The criterion is a tenth of that.
_CRITERION_DIVISOR = 30


@dataclass(frozen=True)
class DrainBias(series.Series):
    """`dibl` in V/V is positive when a higher drain voltage turns the device on sooner.

    It is NaN where the shift of the crossing has another cause, which `reasons` gives.
    """

    kind = "dibl"
    vd: Floats
    dibl: float
    dibl_sigma: float

    def __str__(self) -> str:
        if math.isnan(self.dibl):
            return self._describe("No DIBL")
        dibl = with_sigma(self.dibl, self.dibl_sigma, "mV/V", 1e3)
        first, last = self._ends(self.vd)
        return self._describe(f"DIBL = {dibl} from Vd = {first:.3g} to {last:.3g} V")


def analyze_dibl(curves: Iterable[Curve], current: float | str | None = None) -> DrainBias:
    """The fall of the constant-current threshold from the lowest drain voltage to the highest.

    Other definitions differ between the regimes, which would pass for DIBL. With neither
    `current` nor a geometry, the criterion is a tenth of what flows at the linear threshold.

        DIBL = −(Vth at the highest |Vd| − Vth at the lowest) / Δ|Vd|, negated for a p-type device

    Args:
        curves: Transfer curves of one device that differ only in their drain voltage.
        current: The criterion in amperes, or a text such as "100nA".
    """
    chosen = sorted(series.one_series(curves, "vd"), key=lambda curve: abs(curve.fixed_vd or 0))
    vd = series.values_of(chosen, "vd")
    if current is None and not (chosen[0].width and chosen[0].length):
        current = _criterion(chosen)
    results = [threshold_of(curve, _METHOD, current=current) for curve in chosen]
    x, vth, sigma, reasons = series.trusted(np.abs(vd), results)
    ends = np.isin(x, (x.min(initial=np.inf), x.max(initial=0)))
    line = series.fit_line(x[ends], vth[ends], sigma[ends])
    dibl, dibl_sigma = -series.device_sign(chosen) * line.slope, line.slope_sigma
    if x.size > 1:
        lowest = int(np.searchsorted(np.abs(vd), x[0]))
        if causes := _other_causes(chosen[lowest], results[lowest], float(x[-1])):
            dibl, dibl_sigma, reasons = math.nan, math.nan, causes
    fixed = series.held(chosen, "vd")
    return DrainBias(_METHOD, results, fixed, tuple(reasons), vd, dibl, dibl_sigma)


def _other_causes(lowest: Curve, crossing: Threshold, highest_vd: float) -> list[str]:
    """A current that grows with Vd shifts the crossing too, with no lowering of the barrier."""
    if highest_vd < _LEAST_HIGH_VD:
        return [
            "All drain voltages are low, so the shift is mostly the current's own growth with Vd "
            "and not DIBL: add a curve in saturation."
        ]
    linear = threshold_of(lowest)
    overdrive = series.device_sign([lowest]) * (crossing.vth - linear.vth)
    if overdrive > _decade(lowest):
        return [
            "The criterion current lies above threshold, so the shift is mostly the current's own "
            "growth with Vd and not DIBL: give a lower current."
        ]
    return []


def _criterion(curves: list[Curve]) -> float | None:
    """Return a current in amperes just below threshold, for curves without a geometry."""
    for curve in curves:
        gm = threshold_of(curve).params.get("gm_max")
        if gm and (swing := _decade(curve)) < math.inf:
            return gm * swing / _CRITERION_DIVISOR
    return None


def _decade(curve: Curve) -> float:
    """Return the swing or, where noise hides the tail, the steepest decade that was measured."""
    swing = threshold_of(curve).params.get("subthreshold_swing")
    if swing is None:
        with np.errstate(all="ignore"):
            branches = PreparedCurve(curve).branches
            swing = steepest_rise(branches[0], 10.0) if branches else None
    return swing or math.inf
