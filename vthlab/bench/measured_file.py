"""The simulated device of a measured file, and the biases that the file covers."""

import logging
import math
import os
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np

from vthlab.curve import LABEL_NOTE, Curve
from vthlab.errors import InputError
from vthlab.extraction.estimate import NoThreshold
from vthlab.extraction.pipeline import PreparedCurve
from vthlab.extraction.prepare.passes import split_passes
from vthlab.files import read
from vthlab.mock_instruments.physics.devices import DEVICES, ROOM, Transistor, make_device
from vthlab.mock_instruments.physics.measured import (
    MeasuredCurve,
    MeasuredDevice,
    same_kelvin,
    same_volts,
)

log = logging.getLogger(__name__)

_USUAL_LINEAR_VD = 0.05
_MOST_LISTED = 8


@dataclass(frozen=True)
class MeasuredFile:
    """`first` is the file's first usable curve, whose geometry is the device's."""

    name: str
    device: MeasuredDevice
    first: Curve
    polarity: str | None

    def curve_at(self, vd: float | None, vb: float, kelvin: float = ROOM) -> MeasuredCurve:
        """Return the curve at these biases, or raise InputError. `vd` None is a diode's."""
        curves = self.device.curves_at(kelvin)
        at_vb = [curve for curve in curves if same_volts(vb, curve.vb)]
        if not at_vb:
            has = _listed(curve.vb for curve in curves)
            raise self.refusal(f"no curve at a back-gate voltage of {vb:g} V, only at {has} V")
        for curve in at_vb:
            if curve.vd is vd if curve.vd is None or vd is None else same_volts(vd, curve.vd):
                return curve
        fixed = [curve.vd for curve in at_vb if curve.vd is not None]
        has = f"curves at Vd = {_listed(fixed)} V" if fixed else "a diode-connected one"
        lacks = "diode-connected curve" if vd is None else f"curve at Vd = {vd:g} V"
        raise self.refusal(f"no {lacks}, only {has}")

    def check_gate(self, curve: MeasuredCurve, low: float, high: float) -> None:
        first, last = curve.ends
        slack = curve.step / 20
        if low < first - slack or high > last + slack:
            beyond = low if low < first - slack else high
            raise self.refusal(f"no data at Vg = {beyond:g} V, only from {first:g} to {last:g} V")

    def check_temperature(self, kelvin: float) -> None:
        if not same_kelvin(kelvin, self.device.nearest_temperature(kelvin)):
            has = _listed(curve.temperature for curve in self.device.curves)
            raise self.refusal(f"no curve at {kelvin:g} K, only at {has} K")

    def refusal(self, lack: str) -> InputError:
        return InputError(f"{self.name} has {lack}. The simulator does not invent data.")


def names_a_file(device: str) -> bool:
    """Return whether a simulated device is given by a path, and not by a name."""
    looks_like_one = bool(Path(device).suffix) or len(Path(device).parts) > 1
    return device not in DEVICES and (looks_like_one or os.path.isfile(device))  # noqa: PTH113


def simulated_device(device: str, seed: int | None = None) -> Transistor:
    """Return the device of that name or of that file."""
    return measured_file(device).device if names_a_file(device) else make_device(device, seed)


def measured_file(path: str) -> MeasuredFile:
    """Return the file's device. It is read again only when the file has changed."""
    try:
        status = Path(path).stat()
    except (OSError, ValueError):
        raise InputError(
            f"There is no file {path} to simulate. Give a measured file, or one of "
            f"{', '.join(DEVICES)}."
        ) from None
    return _load(Path(path).absolute(), (status.st_mtime_ns, status.st_size))


@lru_cache(maxsize=8)
def _load(path: Path, version: tuple[int, int]) -> MeasuredFile:
    with np.errstate(all="ignore"):
        return _device_of(read(path), path)


def _device_of(every: list[Curve], path: Path) -> MeasuredFile:
    curves = [curve for curve in every if _is_usable(curve)]
    if not curves:
        raise InputError(f"{path.name} holds no transfer curve that could be simulated.")
    own = [curve for curve in curves if _identity(curve) == _identity(curves[0])]
    branches = [branch for curve in own for branch in PreparedCurve(curve).branches[:1]]
    sign = int(math.copysign(1, sum(branch.sign for branch in branches))) if branches else 0
    saturated = any(branch.saturated for branch in branches)
    kept: list[MeasuredCurve] = []
    for plain in (_plain(curve, sign, saturated) for curve in own):
        if not any(_same_biases(plain, other) for other in kept):
            kept.append(plain)
    if len(kept) < len(curves):
        log.info(
            "%s: %d of its %d curves are simulated. The rest repeat a bias, or are of another "
            "device.",
            *(path.name, len(kept), len(curves)),
        )
    if own[0].vd is None:
        log.warning("%s gives no drain voltage, so it is taken as %g V.", path.name, kept[0].vd)
    polarity = {1: "n", -1: "p"}.get(sign)
    return MeasuredFile(path.name, MeasuredDevice(curves=tuple(kept)), own[0], polarity)


def _is_usable(curve: Curve) -> bool:
    with suppress(NoThreshold):
        split_passes(curve)
        return curve.vd is None or bool(curve.fixed_vd) or _is_diode(curve)
    return False


def _is_diode(curve: Curve) -> bool:
    if not isinstance(curve.vd, np.ndarray):
        return False
    return bool(np.allclose(np.abs(curve.vd), np.abs(curve.vg), 0.02, 1e-3, equal_nan=True))


def _identity(curve: Curve) -> object:
    return curve.width, curve.length, [n for n in curve.notes if n.startswith(LABEL_NOTE)]


def _same_biases(one: MeasuredCurve, other: MeasuredCurve) -> bool:
    if one.vd is None or other.vd is None:
        same_drain = one.vd is other.vd
    else:
        same_drain = same_volts(one.vd, other.vd)
    same_rest = same_volts(one.vb, other.vb) and same_kelvin(one.temperature, other.temperature)
    return same_drain and same_rest


def _plain(curve: Curve, sign: int, saturated: bool) -> MeasuredCurve:
    """Return the curve's first pass with true signs, since many files hold magnitudes."""
    first = split_passes(curve)[0]
    vd = curve.fixed_vd
    if curve.vd is None:
        vd = float(np.abs(first.vg).max()) if saturated else _USUAL_LINEAR_VD
    if vd is not None:
        vd = float(f"{sign * abs(vd) if sign and not curve.signed_vd else vd:.3g}")
    peak = int(np.abs(first.id).argmax())
    flip = math.copysign(1, first.id[peak] * (first.vg[peak] if vd is None else vd))
    ig = None if curve.ig is None else np.nan_to_num(curve.ig[first.rows], posinf=0, neginf=0)
    if ig is not None:
        ig[np.abs(ig) > 1] = 0  # An overflow marker.
    vb = round(curve.vb or 0.0, 3)
    return MeasuredCurve(first.vg, flip * first.id, ig, vd, vb, curve.temperature or ROOM)


def _listed(values: Iterable[float]) -> str:
    words = list(dict.fromkeys(f"{value:.4g}" for value in sorted(values)))
    return ", ".join(words if len(words) <= _MOST_LISTED else [*words[:3], "…", *words[-3:]])
