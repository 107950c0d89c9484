"""Devices that differ in channel length: roll-off, and contacts by the transfer-length method."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from vthlab.analysis import series
from vthlab.analysis.length.contacts import Contacts, find_contacts
from vthlab.analysis.shared_range import over_one_range
from vthlab.curve import Curve, Floats
from vthlab.errors import InputError
from vthlab.extraction import Threshold
from vthlab.support.wording import with_sigma
from vthlab.units import parse_quantity


@dataclass(frozen=True)
class LengthSeries(Contacts, series.Series):
    """Thresholds against length, shortest first, with the figures of `Contacts`.

    Attributes:
        length: That of each result, in metres.
        roll_off: Each threshold less that of the longest device that has one, in volts.
    """

    kind = "length"
    length: Floats
    roll_off: Floats
    roll_off_sigma: Floats

    def __str__(self) -> str:
        known = np.flatnonzero(np.isfinite(self.roll_off))
        first, last = known[[0, -1]] if known.size else (0, -1)
        shift = with_sigma(self.roll_off[first], self.roll_off_sigma[first], "mV", 1e3)
        short, long = self.length[[first, last]] * 1e6
        figures = [f"Vth roll-off = {shift} from L = {long:.4g} to {short:.4g} µm"]
        return self._describe("; ".join(figures + self.contact_captions()))


def analyze_length(
    curves: Iterable[Curve | Sequence[Curve]],
    method: str = "auto",
    *,
    overdrive: float | str | None = None,
    **options: Any,
) -> LengthSeries:
    """Return the roll-off and the contacts of devices that differ only in channel length.

    By the transfer-length method, W Vd/Id = contact resistance + sheet resistance × L at equal
    overdrive. If the curves hold several series, the one nearest Vb = 0 at the lowest Vd is taken.

    Args:
        curves: Each needs its `length`. Resistances need `vd` and `width`, and mobility `cox`.
        method: The method for the thresholds.
        overdrive: |Vg - Vth| - |Vd|/2 in volts, at which the resistances are compared. By default
            it is the highest that every curve reaches.
        options: The method's options.
    """
    if isinstance(overdrive, str):
        overdrive = parse_quantity(overdrive, "V")
    if overdrive is not None and not (isinstance(overdrive, Real) and 0 < overdrive < math.inf):
        raise InputError(f"The overdrive is a magnitude above zero, not {overdrive}.")
    chosen = series.one_series(series.as_curves(curves), "length")
    asked, method = method, series.one_method(chosen, method, options)
    length = series.values_of(chosen, "length")
    results = over_one_range(chosen, method, options)
    contacts, reasons = find_contacts(chosen, asked, options, overdrive)
    if doubtful := [result for result in results if result.status == "doubtful"]:
        reasons.append(f"{len(doubtful)} of {len(results)} thresholds are doubtful.")
    if options.get("current") is not None:
        reasons.append("The criterion current does not scale with W/L, which passes for roll-off.")
    roll_off, roll_off_sigma = _roll_off(length, results)
    return LengthSeries(
        method,
        results,
        series.held(chosen, "length"),
        tuple(reasons),
        length,
        roll_off,
        roll_off_sigma,
        **vars(contacts),
    )


def _roll_off(length: Floats, results: Sequence[Threshold]) -> tuple[Floats, Floats]:
    """Return Vth(L) - Vth(longest) and its σ. Several longest devices count by their mean."""
    vth, sigma = np.array([(result.vth, result.repeatability) for result in results]).T
    known = np.isfinite(vth)
    if not known.any():
        return vth, sigma
    longest = known & np.isclose(length, length[known].max(), 1e-3, 0)
    reference_sigma = math.hypot(*sigma[longest]) / longest.sum()
    return vth - vth[longest].mean(), np.hypot(sigma, reference_sigma)
