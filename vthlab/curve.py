"""A measured curve and the conditions it was measured under."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from vthlab.errors import InputError
from vthlab.units import parse_quantity

Floats = NDArray[np.float64]
Polarity = Literal["n", "p"]
#: How a note begins that tells a curve from the others of its file, such as by a device's name.
LABEL_NOTE = "The rows with"
# A measured drain voltage wanders around the programmed one, by this share and these volts.
_DRAIN_WANDER, _DRAIN_OFFSET = 0.02, 1e-4
# It counts as fixed if this share of its readings does no more.
_STEADY_READINGS = 0.95


class Doubt(NamedTuple):
    """Something that the bench saw while it measured a curve, and that its points cannot show.

    Attributes:
        cause: A value of `Cause`.
        reason: What happened, and what to change.
        volts: How far it moves Vth, if that is known. Within both σ and 5 mV it does not count.
    """

    cause: str
    reason: str
    volts: float | None = None


@dataclass(frozen=True, eq=False, init=False)
class Curve:
    """Drain current against gate voltage, in the order measured.

    In an output curve the drain is swept: `vd` has a value for each point, and `vg` is held.

    Units are SI, or text such as "50mV" for a condition. Voltages are signed and relative to the
    source. `dataclasses.replace` gives a copy with other conditions.

    Attributes:
        vg: Gate voltage.
        id: Drain current. Bad points may stay in; the extractors drop them.
        vd: Drain voltage: one number, one per point, or None when unknown.
        vb: Back-gate or body voltage.
        temperature: Device temperature in kelvin.
        width: Channel width.
        length: Channel length.
        cox: Gate capacitance per area.
        polarity: "n" or "p"; inferred from the data when None.
        ig: Gate current at each point.
        compliance: True at each point where an instrument was held at its limit.
        notes: Where the numbers came from, such as the columns that a reader used.
        stress_time: Seconds under bias stress before this curve; 0 for the fresh one.
        recovery_time: Seconds since that stress ended, for a curve taken during recovery.
        signed_vd: Whether `vd` is known to have the sign that was applied, as in our own runs.
            Other files often hold its magnitude.
        doubts: What the bench saw meanwhile, such as a chuck that moved. Results carry them.
    """

    vg: Floats
    id: Floats
    vd: float | Floats | None
    vb: float | None
    temperature: float | None
    width: float | None
    length: float | None
    cox: float | None
    polarity: Polarity | None
    ig: Floats | None
    compliance: NDArray[np.bool_] | None
    notes: tuple[str, ...]
    stress_time: float | None
    recovery_time: float | None
    signed_vd: bool
    doubts: tuple[Doubt, ...]

    def __init__(
        self,
        vg: ArrayLike,
        id: ArrayLike,
        vd: ArrayLike | None = None,
        *,
        vb: float | str | None = None,
        temperature: float | str | None = None,
        width: float | str | None = None,
        length: float | str | None = None,
        cox: float | str | None = None,
        polarity: str | None = None,
        ig: ArrayLike | None = None,
        compliance: ArrayLike | None = None,
        notes: Sequence[str] = (),
        stress_time: float | str | None = None,
        recovery_time: float | str | None = None,
        signed_vd: bool = False,
        doubts: Sequence[Sequence[Any]] = (),
    ) -> None:
        if polarity not in (None, "n", "p"):
            raise InputError(f"polarity must be 'n', 'p' or None, not {polarity!r}.")
        gate = _column("vg", vg)
        size = gate.size
        vars(self).update(
            vg=gate,
            id=_column("id", id, size),
            vd=_number("vd", vd, "V") if np.ndim(vd) == 0 else _column("vd", vd, size),  # type: ignore[arg-type]
            vb=_number("vb", vb, "V"),
            temperature=_positive("temperature (in kelvin)", temperature, "K"),
            width=_positive("width", width, "m"),
            length=_positive("length", length, "m"),
            cox=_positive("cox", cox, "F/m2"),
            polarity=polarity,
            ig=None if ig is None else _column("ig", ig, size),
            compliance=None if compliance is None else _mask("compliance", compliance, size),
            notes=(notes,) if isinstance(notes, str) else tuple(notes),
            stress_time=_duration("stress_time", stress_time),
            recovery_time=_duration("recovery_time", recovery_time),
            signed_vd=bool(signed_vd),
            doubts=tuple(Doubt(*doubt) for doubt in doubts),
        )

    def __setstate__(self, state: dict[str, object]) -> None:
        """Freeze a copy's arrays too. Results are remembered for as long as their curve lives."""
        vars(self).update(state)
        for value in state.values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    def __repr__(self) -> str:
        gate = self.vg[np.isfinite(self.vg)]
        facts = [f"{self.vg.size} points"]
        facts += [f"vg {gate.min():g} to {gate.max():g} V"] if gate.size else []
        known = {k: v for k, v in vars(self).items() if isinstance(v, float | str)}
        facts += [f"{k}={v:g}" if isinstance(v, float) else f"{k}={v}" for k, v in known.items()]
        return f"<Curve: {', '.join(facts)}>"

    @property
    def fixed_vd(self) -> float | None:
        """The drain voltage if it is known and the same at every point, else None."""
        if not isinstance(self.vd, np.ndarray):
            return self.vd
        known = self.vd[np.isfinite(self.vd)]
        if known.size == 0:
            return None
        middle = float(np.median(known))
        steady = np.abs(known - middle) <= _DRAIN_WANDER * abs(middle) + _DRAIN_OFFSET
        return middle if steady.mean() >= _STEADY_READINGS else None


def is_output(curve: Curve) -> bool:
    """Return whether the drain is swept at one gate voltage, which is NaN if it is not known."""
    gate = curve.vg[np.isfinite(curve.vg)]
    is_held = gate.size == 0 or np.ptp(gate) < 1e-3
    return bool(isinstance(curve.vd, np.ndarray) and curve.vg.size > 1 and is_held)


def held_gate(curve: Curve) -> float | None:
    """Return the gate voltage of an output curve in volts, or None if it is not known."""
    gate = curve.vg[np.isfinite(curve.vg)]
    return float(gate[0]) if gate.size else None


def _column(name: str, values: object, size: int | None = None) -> Floats:
    plain = type(values) is np.ndarray and values.dtype == np.float64
    column = np.array(values) if plain else _as_floats(name, values)
    if column.ndim != 1:
        raise InputError(f"{name} must be one-dimensional, but has shape {column.shape}.")
    if size is not None and column.size != size:
        raise InputError(f"{name} has {column.size} points, but vg has {size}.")
    column.flags.writeable = False
    return column


def _mask(name: str, values: object, size: int) -> NDArray[np.bool_]:
    mask = _column(name, values, size) > 0
    mask.flags.writeable = False
    return mask


def _as_floats(name: str, values: object) -> Floats:
    try:
        if np.iscomplexobj(values):  # type: ignore[arg-type]
            raise TypeError("complex numbers have no place here")
        with np.errstate(all="ignore"):
            column = np.array(values, dtype=np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must hold real numbers: {error}") from None
    if isinstance(values, np.ma.MaskedArray):
        column[np.ma.getmaskarray(values)] = np.nan
    return column


def _number(name: str, value: object, unit: str) -> float | None:
    if value is None:
        return None
    try:
        number = parse_quantity(value, unit) if isinstance(value, str) else float(value)  # type: ignore[arg-type]
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be a number in {unit}, not {value!r}.") from None
    if not math.isfinite(number):
        raise InputError(f"{name} must be finite, or None when unknown, not {number}.")
    return number


def _positive(name: str, value: object, unit: str) -> float | None:
    number = _number(name, value, unit)
    if number is not None and number <= 0:
        raise InputError(f"{name} must be above zero, not {number}.")
    return number


def _duration(name: str, value: object) -> float | None:
    seconds = _number(name, value, "s")
    if seconds is not None and seconds < 0:
        raise InputError(f"{name} cannot be negative, but is {seconds} s.")
    return seconds
