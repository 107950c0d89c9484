"""Contact resistance, sheet resistance and mobility from linear curves at several lengths."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from vthlab.analysis import series
from vthlab.analysis.length import fit as length_fit
from vthlab.analysis.length.fit import FEWEST_LENGTHS, ResistanceLine, fit_resistance
from vthlab.analysis.remembered import threshold_of
from vthlab.curve import Curve, Floats
from vthlab.errors import InputError
from vthlab.extraction import METHODS, Method
from vthlab.extraction.pipeline import prepared_curve
from vthlab.extraction.prepare.branch import Branch
from vthlab.support.wording import with_sigma

# The overdrives at which resistances are read, as shares of the one that is reported.
_SHARES = np.linspace(0.5, 1, 6)
# The current is smoothed over this share of the overdrive on either side.
_SMOOTHING = 0.15
# Each round of taking the contacts out of the thresholds leaves a small part of the error.
_ROUNDS = 2
# The σ by which mobility must rise. Measured silicon passes for one that rises by about two.
_PLAIN_SIGMAS = 5.0
# A roll-off above this share of the overdrive shows that the doping changes with length.
_LARGE_ROLL_OFF = 0.15
# In such devices, a relative misfit above this is not put down to chance.
_SYSTEMATIC_MISFIT = 0.02
# The share by which resistance must grow over the lengths for a line to mean anything.
_LEAST_GROWTH = 0.02
# Where the channel is left less than this share of Vd, that is mostly the contacts' error.
_LEAST_CHANNEL_SHARE = 0.3


@dataclass(frozen=True, kw_only=True)
class Contacts:
    """What the transfer-length method gives; NaN for what the curves do not support.

    Attributes:
        overdrive: |Vg - Vth| - |Vd|/2, at which the devices are compared.
        resistance: Vd/Id times width of each device there, in Ω·m; NaN for those left out.
        contact_resistance: Source plus drain, times width, in Ω·m. NaN where it depends on which
            lengths are used.
        contact_resistance_low: With `contact_resistance_high`, its 95 % interval or its bounds.
        contact_resistance_from_theta: A check that uses no lengths, from θ against β.
        sheet_resistance: Of the channel, in Ω per square.
        mobility: 1 / (sheet resistance × Cox × overdrive), which is free of the contacts.
    """

    overdrive: float = math.nan
    resistance: Floats = field(default_factory=lambda: np.empty(0))
    contact_resistance: float = math.nan
    contact_resistance_sigma: float = math.nan
    contact_resistance_low: float = math.nan
    contact_resistance_high: float = math.nan
    contact_resistance_from_theta: float = math.nan
    contact_resistance_from_theta_sigma: float = math.nan
    sheet_resistance: float = math.nan
    sheet_resistance_sigma: float = math.nan
    mobility: float = math.nan
    mobility_sigma: float = math.nan

    def contact_captions(self) -> list[str]:
        """Return a few words for each figure that is known."""
        captions = []
        if self.contact_resistance_low > 0:
            value = with_sigma(self.contact_resistance, self.contact_resistance_sigma, "Ω·µm", 1e6)
            captions.append(f"both contacts {value}")
        elif math.isfinite(self.contact_resistance_high):
            captions.append(f"both contacts below {_ohm_microns(self.contact_resistance_high)}")
        if math.isfinite(self.sheet_resistance):
            value = with_sigma(self.sheet_resistance, self.sheet_resistance_sigma, "kΩ/sq", 1e-3)
            captions.append(f"sheet {value} at {self.overdrive:.3g} V of overdrive")
        if math.isfinite(self.mobility):
            value = with_sigma(self.mobility, self.mobility_sigma, "cm²/Vs", 1e4)
            captions.append(f"mobility {value}")
        return captions


class _Device(NamedTuple):
    """A linear curve turned n-type. `onset` is Vth + Vd/2, where its overdrive is zero."""

    branch: Branch
    vd: float
    length: float
    onset: float
    onset_sigma: float

    def resistance(self, overdrives: Floats) -> Floats:
        """Return Vd/Id at each overdrive, from a parabola through the points near it."""
        x, current = self.branch.vg - self.onset, self.branch.current
        currents = []
        for overdrive in overdrives:
            distance = np.abs(x - overdrive)
            reach = max(_SMOOTHING * overdrive, np.sort(distance)[:3][-1])
            near = distance <= reach
            powers = np.vander((x[near] - overdrive) / reach, 3)
            currents.append(np.linalg.lstsq(powers, current[near])[0][-1])
        return np.asarray(self.vd / np.array(currents))


class _NoContacts(Exception):
    """Why these curves give no resistances."""


def find_contacts(
    curves: Sequence[Curve], method: str, options: Mapping[str, Any], overdrive: float | None
) -> tuple[Contacts, list[str]]:
    """Return the figures, and the reasons why any is missing or doubtful."""
    resistance = np.full(len(curves), np.nan)
    if method != "auto" and not _extrapolates(METHODS[method]):
        # Overdrive counts from where the current extrapolates to zero.
        method, options = "auto", {}
    if method == "auto":
        method = _onset_method(curves, options)
    try:
        devices, reasons = _devices(curves, method, options)
        for _ in range(_ROUNDS):
            line = fit_resistance(_lengths(devices), _resistances(devices, overdrive)[1][:, -1])
            if line.intercept > 2 * line.intercept_sigma:
                devices = _without_contacts(devices, line.intercept, method, options)
        overdrives, ohms = _resistances(devices, overdrive)
    except _NoContacts as reason:
        return Contacts(resistance=resistance), [f"There is no contact resistance: {reason}."]
    width, cox = curves[0].width, curves[0].cox
    if width is None:
        line = fit_resistance(_lengths(devices), ohms[:, -1])
        value = with_sigma(line.intercept, line.intercept_sigma, "Ω")
        reasons.append(f"Give the width for the contact resistance. R at L = 0 is {value}.")
        return Contacts(resistance=resistance), reasons
    resistance[[curves.index(device.branch.curve) for device in devices]] = ohms[:, -1] * width
    found = _contacts(devices, overdrives, ohms * width, reasons)
    if cox is not None:
        mobility = 1 / (found.sheet_resistance * cox * found.overdrive)
        onset_sigma = float(np.median([device.onset_sigma for device in devices]))
        share = math.hypot(
            found.sheet_resistance_sigma / found.sheet_resistance, onset_sigma / found.overdrive
        )
        found = replace(found, mobility=mobility, mobility_sigma=mobility * share)
    return replace(found, resistance=resistance), reasons


def _extrapolates(method: Method) -> bool:
    return method.regime in ("linear", "either") and not method.reads_knee


def _onset_method(curves: Sequence[Curve], options: Mapping[str, Any]) -> str:
    """Return `auto`'s method or, where mobility plainly rises with the gate voltage, its law's.

    Contacts give such a device a gm peak, whose tangent meets zero far above the onset. They bend
    the line through H too.
    """
    method = series.one_method(curves, "auto", dict(options))
    if method not in ("max-gm", "h-function"):
        return method
    laws = [threshold_of(curve, "resistance-ratio", **options) for curve in curves]
    rises = [
        law.status == "ok" and law.params["alpha"] > _PLAIN_SIGMAS * law.params["alpha_sigma"]
        for law in laws
    ]
    return "resistance-ratio" if 2 * sum(rises) > len(rises) else method


def _devices(
    curves: Sequence[Curve], method: str, options: Mapping[str, Any]
) -> tuple[list[_Device], list[str]]:
    """Return the ok devices or, for want of three lengths, the doubtful ones as well."""
    if not all(curve.fixed_vd for curve in curves):
        raise _NoContacts("it needs a known, steady drain voltage")
    if len(series.set_points(curves, "length")) < FEWEST_LENGTHS:
        raise _NoContacts("it needs three lengths, and four or more are better")
    if METHODS[method].regime not in ("linear", "either"):
        raise _NoContacts("it needs curves in the linear region")
    usable = []
    for curve in curves:
        result = threshold_of(curve, method, **options)
        with np.errstate(all="ignore"):
            branches = prepared_curve(curve).branches if result.status != "failed" else []
        if branches and not branches[0].saturated:
            vd = abs(curve.fixed_vd or 0)
            onset = branches[0].sign * result.vth + vd / 2
            device = _Device(branches[0], vd, curve.length or 0, onset, result.sigma)
            usable.append((device, result.status))
    for statuses in (("ok",), ("ok", "doubtful")):
        devices = [device for device, status in usable if status in statuses]
        if len({device.branch.sign for device in devices}) > 1:
            raise _NoContacts("the devices are not all of one polarity")
        if np.unique(_lengths(devices)).size >= FEWEST_LENGTHS:
            left_out = len(curves) - len(devices)
            reason = f"The resistances leave out {left_out} of {len(curves)} curves as not ok."
            return devices, [reason] if left_out else []
    raise _NoContacts("fewer than three lengths have a linear curve with a threshold")


def _lengths(devices: Sequence[_Device]) -> Floats:
    return np.array([device.length for device in devices])


def _resistances(devices: Sequence[_Device], overdrive: float | None) -> tuple[Floats, Floats]:
    """Return the overdrives, and a row of resistances in Ω for each device."""
    reach = min(float(device.branch.vg[-1]) - device.onset for device in devices)
    if overdrive is not None and overdrive > reach:
        raise InputError(f"Not every curve reaches that overdrive: the most is {reach:.3g} V.")
    overdrives = _SHARES * (overdrive or reach)
    if overdrives[-1] <= devices[0].vd:
        raise _NoContacts("the overdrive must exceed the drain voltage in every curve")
    ohms = np.array([device.resistance(overdrives) for device in devices])
    if not (np.isfinite(ohms) & (ohms > 0)).all():
        raise _NoContacts("a device carries no current at that overdrive")
    return overdrives, ohms


def _without_contacts(
    devices: list[_Device], ohms: float, method: str, options: Mapping[str, Any]
) -> list[_Device]:
    """Return the devices with the thresholds of their channels alone, if all have one.

    Contacts lower a tangent's threshold, most in the shortest device, which would raise the
    intercept. Without them the current would be Id / (1 - Id Rsd / Vd).
    """
    corrected = []
    for device in devices:
        curve, branch = device.branch.curve, device.branch
        channel_share = 1 - branch.current * ohms / device.vd
        kept = np.minimum.accumulate(channel_share) > _LEAST_CHANNEL_SHARE
        vg, current = branch.vg[kept], branch.current[kept] / channel_share[kept]
        channel = Curve(branch.sign * vg, branch.sign * current, branch.sign * device.vd)
        result = threshold_of(replace(channel, temperature=curve.temperature), method, **options)
        if result.status != "ok":
            return devices
        corrected.append(device._replace(onset=branch.sign * result.vth + device.vd / 2))
    return corrected


def _changes_with_length(devices: Sequence[_Device], overdrive: float) -> bool:
    """Return whether the threshold runs with length so far that the channels must differ."""
    log_length, onset = np.log(_lengths(devices)), [device.onset for device in devices]
    trend = np.polyval(np.polyfit(log_length, onset, 1), log_length)
    return bool(np.ptp(trend) > max(_LARGE_ROLL_OFF * overdrive, 6 * np.std(onset - trend)))


def _contacts(
    devices: Sequence[_Device], overdrives: Floats, resistances: Floats, reasons: list[str]
) -> Contacts:
    """Return the figures from resistances times width, and add to `reasons`."""
    length, resistance = _lengths(devices), resistances[:, -1]
    line = fit_resistance(length, resistance)
    check = length_fit.fit_theta_against_beta(overdrives, resistances)
    changes_with_length = _changes_with_length(devices, overdrives[-1])
    value, sigma = _judged_intercept(length, resistance, line, check, changes_with_length, reasons)
    # The contacts cannot take more than the whole of any device.
    most = float(resistance.min())
    if value - 2 * sigma <= 0:
        reasons.append("The contacts cannot be told from zero: add shorter devices, or more.")
    has_slope = line.slope > 2 * line.slope_sigma
    if not has_slope:
        reasons.append("The resistance does not clearly grow with length.")
    return Contacts(
        overdrive=float(overdrives[-1]),
        contact_resistance=value,
        contact_resistance_sigma=sigma,
        contact_resistance_low=float(np.fmin(np.fmax(value - 2 * sigma, 0), most)),
        contact_resistance_high=float(np.fmin(value + 2 * sigma, most)),
        contact_resistance_from_theta=check.intercept,
        contact_resistance_from_theta_sigma=check.intercept_sigma,
        sheet_resistance=line.slope if has_slope else math.nan,
        sheet_resistance_sigma=line.slope_sigma if has_slope else math.nan,
    )


def _judged_intercept(
    length: Floats,
    resistance: Floats,
    line: ResistanceLine,
    check: ResistanceLine,
    changes_with_length: bool,
    reasons: list[str],
) -> tuple[float, float]:
    """Return the intercept and its σ, or NaN if it is no contact resistance. Add to `reasons`."""
    value, sigma = line.intercept, line.intercept_sigma
    misfits = line.scatter > _SYSTEMATIC_MISFIT and np.unique(length).size > FEWEST_LENGTHS
    if length_fit.strays_from_line(length, resistance) or (changes_with_length and misfits):
        lowest, *_, highest = (
            f"{_ohm_microns(intercept)} from L = {first * 1e6:.4g} to {last * 1e6:.4g} µm"
            for intercept, first, last in length_fit.intercepts_of_neighbours(length, resistance)
        )
        reasons.append(
            "The contact resistance depends on which lengths are used, so only a bound is given: "
            f"the line gives {lowest}, but {highest}. Either one device is faulty, or the channel "
            "is not the same at all lengths, as with halo implants."
        )
        return math.nan, math.nan
    if line.slope * np.ptp(length) < _LEAST_GROWTH * resistance.min():
        return math.nan, math.nan  # These are no lengths of one design, or not the right ones.
    if value < -2 * sigma:
        reasons.append(
            f"The line meets L = 0 at {_ohm_microns(value)}, so only a bound is given. The "
            "channels are shorter than stated, or the short ones conduct better."
        )
        return math.nan, math.nan
    if abs(check.intercept - value) > 2 * math.hypot(sigma, check.intercept_sigma):
        reasons.append(
            f"θ against β gives {_ohm_microns(check.intercept)} for the contacts, and σ includes "
            "that difference. The gate acts on the contacts, or the true lengths or the "
            "mobilities differ from what the line assumes."
        )
        return value, max(sigma, abs(check.intercept - value) / 2 + check.intercept_sigma)
    if changes_with_length:
        reasons.append("Vth changes much with length, and the line assumes that mobility does not.")
    return value, sigma


def _ohm_microns(ohm_metres: float) -> str:
    return f"{float(f'{ohm_metres * 1e6:.3g}'):g} Ω·µm"
