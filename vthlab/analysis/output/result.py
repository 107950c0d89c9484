"""What an output curve gives."""

import math
from dataclasses import dataclass
from enum import StrEnum
from typing import Any, NamedTuple

from vthlab.curve import Curve
from vthlab.support.wording import with_sigma


class OutputCause(StrEnum):
    """Why a figure of an output curve is missing or doubtful, or what else was seen."""

    TOO_FEW_POINTS = "too-few-points"
    OFF = "off"
    NO_GATE_CONTROL = "no-gate-control"
    #: The sweep starts too high, or its steps are too large, to show the slope at 0 V.
    LINEAR_REGION_MISSED = "linear-region-missed"
    CONTACT = "contact"
    GATE_LEAKAGE = "gate-leakage"
    NOT_SATURATED = "not-saturated"
    FLAT = "flat"
    FALLING = "falling"
    KINK = "kink"
    #: The two directions, or the transfer and output curves, disagree.
    MOVED = "moved"


class Finding(NamedTuple):
    """A cause with its sentence, and the figures that it takes away or puts in doubt."""

    cause: OutputCause
    sentence: str
    removes: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()


class FittedLine(NamedTuple):
    """The two ends of a line to draw over the curve, with the signs that were measured."""

    label: str
    vd: tuple[float, float]
    id: tuple[float, float]


LINEAR_FIGURES = ("on_resistance", "on_resistance_width", "knee_voltage")
EARLY_FIGURES = ("early_voltage", "channel_length_modulation", "intrinsic_gain")
SATURATION_FIGURES = (*EARLY_FIGURES, "saturation_current", "knee_voltage")
FIGURES = tuple(dict.fromkeys((*LINEAR_FIGURES, "output_conductance", *SATURATION_FIGURES)))

_HEADLINE = (
    ("on_resistance", "Ron", "Ω"),
    ("output_conductance", "gds", "S"),
    ("early_voltage", "Early voltage", "V"),
    ("intrinsic_gain", "gain", ""),
)
_PREFIXES = dict(zip(range(-5, 5), [*"fpnµm", "", *"kMGT"], strict=True))


@dataclass(frozen=True, repr=False)
class OutputFigures:
    """The figures of one output curve: in SI, positive for both polarities, NaN if missing.

    Each has its standard uncertainty in a field that ends in `_sigma`.

    Attributes:
        vg: The gate voltage, or None if the file does not say.
        vd: The highest drain voltage that was used, with its sign.
        on_resistance: 1/b from Id = a + b·Vd + c·Vd², fitted up to 0.6 times the knee.
        on_resistance_width: That times the channel width, in Ω·m.
        output_conductance: gds from Id = I0 + gds·Vd, over the top quarter of the sweep.
        early_voltage: I0/gds.
        channel_length_modulation: λ, its inverse.
        saturation_current: Id at `vd`.
        knee_voltage: Where b·Vd meets that line. For a square law it is half the overdrive.
        intrinsic_gain: gm/gds, with gm from a saturated transfer curve.
        lines: The two fitted lines.
        findings: What was seen; `reasons`, `causes`, `missing` and `doubts` are views of it.
    """

    curve: Curve
    vg: float | None
    vd: float = math.nan
    on_resistance: float = math.nan
    on_resistance_sigma: float = math.nan
    on_resistance_width: float = math.nan
    on_resistance_width_sigma: float = math.nan
    output_conductance: float = math.nan
    output_conductance_sigma: float = math.nan
    early_voltage: float = math.nan
    early_voltage_sigma: float = math.nan
    channel_length_modulation: float = math.nan
    channel_length_modulation_sigma: float = math.nan
    saturation_current: float = math.nan
    saturation_current_sigma: float = math.nan
    knee_voltage: float = math.nan
    knee_voltage_sigma: float = math.nan
    intrinsic_gain: float = math.nan
    intrinsic_gain_sigma: float = math.nan
    lines: tuple[FittedLine, ...] = ()
    findings: tuple[Finding, ...] = ()

    @property
    def reasons(self) -> tuple[str, ...]:
        """Every sentence: why a figure is missing or doubtful, and what else was seen."""
        return tuple(finding.sentence for finding in self.findings)

    @property
    def causes(self) -> tuple[OutputCause, ...]:
        """Their codes, such as "contact"."""
        return tuple(dict.fromkeys(finding.cause for finding in self.findings))

    @property
    def missing(self) -> dict[str, str]:
        """Why each figure that is NaN is so."""
        why = {
            "on_resistance_width": "It needs the channel width.",
            "intrinsic_gain": "It needs a saturated transfer curve that reaches this Vg.",
        }
        why |= {name: one.sentence for one in reversed(self.findings) for name in one.removes}
        return {name: why[name] for name in FIGURES if math.isnan(getattr(self, name))}

    @property
    def doubts(self) -> dict[str, str]:
        """Why each figure that is given, but should not be trusted, is so."""
        why = {name: one.sentence for one in reversed(self.findings) for name in one.doubts}
        return {name: why[name] for name in why if not math.isnan(getattr(self, name))}

    @property
    def status(self) -> str:
        """It is "failed" without any figure, "ok" with a sound Ron, and else "doubtful"."""
        if len(self.missing) == len(FIGURES):
            return "failed"
        return "doubtful" if "on_resistance" in self.doubts | self.missing else "ok"

    def as_dict(self) -> dict[str, Any]:
        """Return the figures as strict JSON holds them: None stands for NaN."""
        names = ["vd", *(name + end for name in FIGURES for end in ("", "_sigma"))]
        numbers = {name: getattr(self, name) for name in names}
        return {
            "kind": "output",
            "vg": self.vg,
            **{name: None if math.isnan(value) else value for name, value in numbers.items()},
            "status": self.status,
            "causes": [str(cause) for cause in self.causes],
            "reasons": list(self.reasons),
        }

    def __str__(self) -> str:
        figures = [
            f"{symbol} = {_with_prefix(getattr(self, name), getattr(self, f'{name}_sigma'), unit)}"
            for name, symbol, unit in _HEADLINE
            if name not in self.missing
        ]
        bias = "" if self.vg is None else f"Vg = {self.vg:g} V, "
        line = f"{', '.join(figures) or 'No figures'} (output curve, {bias}{self.status})"
        return "\n".join([line, *self.reasons])

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {str(self).splitlines()[0]}>"


def amperes(current: float) -> str:
    """Return `2.208 µA`."""
    scale, prefix = _prefix(current)
    return f"{current * scale:.4g} {prefix}A"


def _with_prefix(value: float, sigma: float, unit: str) -> str:
    scale, prefix = _prefix(max(abs(value), sigma)) if unit in ("Ω", "S") else (1.0, "")
    return with_sigma(value, sigma, prefix + unit, scale).strip()


def _prefix(value: float) -> tuple[float, str]:
    thousands = math.floor(math.log10(abs(value)) / 3) if value else 0
    thousands = min(max(thousands, min(_PREFIXES)), max(_PREFIXES))
    return 1000.0**-thousands, _PREFIXES[thousands]
