"""The figures of one device: which of its curves give them, and what each is worth."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from vthlab.analysis import Series, grouping
from vthlab.analysis.compare import set_point_numbers
from vthlab.analysis.family import results_by_one_method
from vthlab.analysis.merit import (
    OF_LINEAR,
    OF_SATURATED,
    USUAL_TEMPERATURE,
    CurveMerit,
    is_saturated,
)
from vthlab.analysis.output.family import OutputFamily, analyze_output
from vthlab.analysis.swing import CurrentWindow
from vthlab.batch.devices import Device, is_later_sweep
from vthlab.batch.results import FileEntry
from vthlab.conditions import STEPPED, TIMES, captions_of, conditions_of
from vthlab.curve import Curve
from vthlab.extraction import METHODS, Cause, Threshold
from vthlab.figures import FIGURES, SIGMA_SUFFIX, Measured, known_figure

# Kelvin. Curves count as equally far from the usual temperature within steps of this size.
_TEMPERATURE_STEP = 5.0
_NO_LINEAR = "it needs a curve at a low drain voltage."
_NO_SATURATED = "it needs a saturated curve."
#: Every device has these, if only as the reason why they are missing. This is their order.
_ALWAYS = (
    *("vth", "repeatability", "hysteresis", "mobility_linear", "mobility_saturation"),
    *("reliability_factor", "reliability_ratio", "subthreshold_swing", "window_swing"),
    *("trap_density", "on_current", "current_per_width", "carrier_density", "off_current"),
    *("on_off_ratio",),
)
_OF_OUTPUT = [name for name, row in FIGURES.items() if row.source == "output"]
#: A saturated curve reaches further below threshold, so it stands in where a linear one has none.
_FROM_EITHER = ("subthreshold_swing", "window_swing", "trap_density", "hysteresis")


class Reading(NamedTuple):
    """One figure of a device.

    Attributes:
        curve: The curve that it came from.
        repeats: Its value on each sound sweep under the same conditions, this one included.
        definition: What else another device's value must share to be compared with it.
    """

    measured: Measured
    curve: Curve | None = None
    is_doubtful: bool = False
    repeats: tuple[float, ...] = ()
    definition: str = ""

    @property
    def is_known(self) -> bool:
        return math.isfinite(self.measured.value)


class Sweep(NamedTuple):
    """A curve with its threshold, and the curves that this came from: two for a pair."""

    curve: Curve
    result: Threshold
    given: tuple[Curve, ...]

    @property
    def is_saturated(self) -> bool:
        return is_saturated(self.result)


@dataclass
class Profile:
    """A device with its figures.

    Attributes:
        main: The sweep that gives `vth`: the linear one, if the device has one with a threshold.
        merits: That of the main sweep, and that of a saturated sweep beside it.
        repeats: The sweeps under the conditions of the main one, itself included.
    """

    device: Device
    sweeps: list[Sweep]
    main: Sweep | None = None
    merits: list[CurveMerit] = field(default_factory=list)
    repeats: list[Sweep] = field(default_factory=list)
    output: OutputFamily | None = None
    figures: dict[str, Reading] = field(default_factory=dict)

    @property
    def status(self) -> str:
        """That of its threshold or, if it has only output curves, theirs."""
        if self.main:
            return self.main.result.status
        return self.output.status if self.output else "failed"

    @property
    def polarity(self) -> str:
        """Either "n-type" or "p-type", or nothing if it has no threshold."""
        if not self.merits:
            return ""
        return "n-type" if self.merits[0].branch.sign > 0 else "p-type"

    @property
    def remarks(self) -> list[str]:
        """Why a figure is doubtful, and what else the user should know."""
        results = [merit.result for merit in self.merits] or [one.result for one in self.repeats]
        said = [str(reason) for result in results[:1] for reason in result.reasons]
        for other in self.merits[1:]:
            fresh = (reason for reason in other.result.reasons if reason not in said)
            said += [f"At {bias_of(other.curve) or 'the other Vd'}: {reason}" for reason in fresh]
        if self.output:
            said += self.output.reasons
        said += [note for result in results for note in result.notes if "in the window" in note]
        return list(dict.fromkeys(said))


def profiles_of(devices: Sequence[Device], swing_window: CurrentWindow | None) -> list[Profile]:
    """Return each device's figures, from its fresh curves nearest Vb = 0 and room temperature."""
    alone = _other_halves(devices)
    profiles = [Profile(device, [*_sweeps(device, alone)]) for device in devices]
    with np.errstate(all="ignore"):
        for profile in profiles:
            _add_transfer_figures(profile, swing_window)
            _add_output_figures(profile)
            profile.figures |= _series_figures(profile.device)
    return profiles


def bias_of(curve: Curve) -> str:
    """Return the conditions that a figure was measured under, such as `Vd = 0.1 V, 300 K`."""
    values = conditions_of(curve, (*STEPPED, *TIMES))
    return ", ".join(captions_of({name: value or None for name, value in values.items()}))


def _read_first(entry: FileEntry) -> tuple[Curve, ...]:
    """Return its curves, with the one whose figures its result holds first."""
    row = METHODS.get(entry.result.method)
    return entry.curves[::-1] if row and row.takes_saturated else entry.curves


def _other_halves(devices: Sequence[Device]) -> dict[Curve, Threshold]:
    """Return a threshold for the other curve of each pair. Like pairs share one method."""
    pairs = [entry for device in devices for entry in device.entries if len(entry.curves) == 2]
    found: dict[Curve, Threshold] = {}
    for alike in grouping.grouped(pairs, lambda entry: entry.result.method):
        halves = [_read_first(entry)[1] for entry in alike]
        found |= zip(halves, results_by_one_method([(one,) for one in halves], {}), strict=True)
    return found


def _sweeps(device: Device, alone: Mapping[Curve, Threshold]) -> Iterator[Sweep]:
    for entry in device.entries:
        read, *others = _read_first(entry)
        # A read-out of a few points has a threshold, but no figures of its own.
        if entry.result.status == "failed" or "on_current" in entry.result.params:
            yield Sweep(read, entry.result, entry.curves)
        yield from (Sweep(other, alone[other], (other,)) for other in others)


def _distance_from_usual(curve: Curve) -> tuple[float, ...]:
    """Return a key that sorts by stress first, then by |Vb| to 10 mV, then by temperature."""
    times = curve.stress_time or 0, curve.recovery_time or 0
    kelvin = abs((curve.temperature or USUAL_TEMPERATURE) - USUAL_TEMPERATURE)
    return *times, round(abs(curve.vb or 0), 2), round(kelvin / _TEMPERATURE_STEP)


def _usual(device: Device, sweeps: Sequence[Sweep], highest_vd: bool) -> list[Sweep]:
    """Return the sweeps under the most usual conditions: the sound first, and else in order."""
    if not sweeps:
        return []
    nearest = min(_distance_from_usual(one.curve) for one in sweeps)
    near = [one for one in sweeps if _distance_from_usual(one.curve) == nearest]
    drain = (max if highest_vd else min)(near, key=lambda one: abs(one.curve.fixed_vd or 0))
    curves = [one.curve for one in near]
    numbers = set_point_numbers(curves, "vd"), set_point_numbers(curves, "temperature")
    points = list(zip(*numbers, strict=True))
    wanted = points[curves.index(drain.curve)]
    alike = [one for one, point in zip(near, points, strict=True) if point == wanted]
    before = [one for one in alike if not is_later_sweep(Path(device.file_of(one.curve).file))]
    return sorted(before or alike, key=lambda one: one.result.status != "ok")


def _usual_by_regime(profile: Profile) -> list[list[Sweep]]:
    """Return the usual sweeps of each regime that has a threshold, with the one for Vth first."""
    read = [one for one in profile.sweeps if one.result.status != "failed"]
    linear = _usual(profile.device, [one for one in read if not one.is_saturated], highest_vd=False)
    saturated = _usual(profile.device, [one for one in read if one.is_saturated], highest_vd=True)
    if not (linear and saturated):
        return [sweeps for sweeps in (linear, saturated) if sweeps]
    # A method that the user named may suit only the saturated curve, or have read it of a pair.
    if Cause.REGIME in linear[0].result.causes or len(saturated[0].given) == 2:
        return [saturated, linear]
    return [linear, saturated]


def _add_transfer_figures(profile: Profile, swing_window: CurrentWindow | None) -> None:
    chosen = _usual_by_regime(profile)
    if not chosen:
        profile.repeats = _usual(profile.device, profile.sweeps, highest_vd=False)
        profile.main = next(iter(profile.repeats), None)
        why = "it needs a threshold." if profile.main else "it needs a transfer curve."
        profile.figures = dict.fromkeys(_ALWAYS, Reading(Measured(note=why)))
        return
    profile.repeats, profile.main = chosen[0], chosen[0][0]
    merits = [[CurveMerit(one.curve, one.result) for one in sweeps] for sweeps in chosen]
    profile.merits = [own[0] for own in merits]
    main = _readings(merits[0], swing_window)
    profile.figures = dict.fromkeys(_ALWAYS, Reading(Measured()))
    profile.figures["mobility_linear"] = Reading(Measured(note=_NO_LINEAR))
    profile.figures["mobility_saturation"] = Reading(Measured(note=_NO_SATURATED))
    profile.figures |= main
    if len(merits) == 2:
        other = _readings(merits[1], swing_window)
        names = OF_LINEAR if profile.main.is_saturated else OF_SATURATED
        profile.figures |= {new: other[name] for name, new in names.items() if name in other}
        for name in _FROM_EITHER:
            if other[name].is_known and not main[name].is_known:
                profile.figures[name] = other[name]


def _readings(merits: Sequence[CurveMerit], window: CurrentWindow | None) -> dict[str, Reading]:
    """Return the figures of the first of these repeated sweeps, with the values of all."""
    found = [_of_result(merit.result) | merit.figures(window) for merit in merits]
    sound = [own for own, merit in zip(found, merits, strict=True) if merit.result.status == "ok"]
    first, readings = merits[0], {}
    for name, measured in found[0].items():
        definition = _definition(name, measured, first.result)
        values = (own.get(name, Measured()) for own in sound)
        alike = (one.value for one in values if _definition(name, one, first.result) == definition)
        repeats = tuple(filter(math.isfinite, alike))
        doubtful = first.result.status != "ok"
        readings[name] = Reading(measured, first.curve, doubtful, repeats, definition)
    return readings


def _definition(name: str, measured: Measured, result: Threshold) -> str:
    if name == "vth" or FIGURES[name].source == "method":
        return result.method
    return measured.note if name == "window_swing" else ""


def _of_result(result: Threshold) -> dict[str, Measured]:
    params = result.params
    low, high = result.window or (math.nan, math.nan)
    found = {
        "vth": Measured(
            result.vth, result.sigma, f"{result.method}, Vg = {low:.3g} to {high:.3g} V"
        ),
        "repeatability": Measured(result.repeatability, note="how far a second sweep would differ"),
        "hysteresis": Measured(note="it needs a sweep there and back."),
    }
    own = (name for name, row in FIGURES.items() if row.source == "method" and row.short)
    notes = {"hysteresis": "Vth on the way back, less Vth", "gate_current_max": ""}
    for name, note in (notes | dict.fromkeys(own, f"by {result.method}")).items():
        if math.isfinite(params.get(name, math.nan)):
            # Both directions have the noise of one sweep.
            usual = math.sqrt(2) * result.repeatability if name == "hysteresis" else math.nan
            found[name] = Measured(params[name], params.get(name + SIGMA_SUFFIX, usual), note)
    return found


def _add_output_figures(profile: Profile) -> None:
    device = profile.device
    if not device.outputs:
        profile.figures["on_resistance"] = Reading(Measured(note="it needs an output curve."))
        return
    nearest = min(map(_distance_from_usual, device.outputs))
    curves = [curve for curve in device.outputs if _distance_from_usual(curve) == nearest]
    profile.output = output = analyze_output(curves, device.transfer)
    gate = "" if output.vg is None else f"at Vg = {output.vg:.3g} V"
    for name in _OF_OUTPUT:
        value, sigma = getattr(output, name), getattr(output, name + SIGMA_SUFFIX)
        measured = Measured(value, sigma, output.missing.get(name, gate))
        repeats = () if name in output.doubts or math.isnan(value) else (value,)
        profile.figures[name] = Reading(
            measured, output.curve, name in output.doubts, repeats, gate
        )


def _bias_of_series(series: Series) -> tuple[float, ...]:
    vd, vb, kelvin = (series.fixed.get(name) for name in STEPPED)
    return abs(vb or 0), abs((kelvin or USUAL_TEMPERATURE) - USUAL_TEMPERATURE), abs(vd or 0)


def _series_figures(device: Device) -> dict[str, Reading]:
    """Return the single numbers of each kind of series, such as dVth/dT, under the least bias."""
    found: dict[str, Reading] = {}
    for series in sorted(device.series, key=_bias_of_series):
        held = captions_of({name: series.fixed.get(name) or None for name in STEPPED})
        note = ", ".join([series.method, *held])
        is_doubtful = sum(result.status == "ok" for result in series.results) < 2
        numbers = {
            k: v for k, v in vars(series).items() if isinstance(v, float) and math.isfinite(v)
        }
        for name, value in numbers.items():
            row = known_figure(name, series.kind)
            if row and row.source == series.kind and row.name in FIGURES:
                sigma = numbers.get(name + SIGMA_SUFFIX, math.nan)
                reading = Reading(Measured(value, sigma, note), is_doubtful=is_doubtful)
                found.setdefault(row.name, reading)
    return found
