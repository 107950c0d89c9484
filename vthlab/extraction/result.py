"""What an extraction returns."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from vthlab.causes import Cause, Reason
from vthlab.support.wording import with_sigma

Status = Literal["ok", "doubtful", "failed"]
#: Raised whenever a method's definition changes, so that stored results are not pooled with new.
DEFINITIONS_VERSION = 2
#: How each reason ends whose cause is `Cause.CONTACT`.
CONTACT_ADVICE = "Check the probes' contact, and touch down again."


@dataclass(frozen=True)
class Threshold:
    """A threshold voltage, or the reason why there is none.

    Attributes:
        method: The method used.
        vth: Volts; NaN when failed.
        sigma: Standard uncertainty in volts, under that method's definition of threshold. It
            holds the `repeatability`, and how far Vth moves with the fit range and the smoothing.
        status: "ok", "doubtful" or "failed".
        reasons: Plain sentences: why it is doubtful or failed, and what to change.
        params: The method's other results and the companion figures, in SI units.
        window: The range of gate voltage used, low to high; None when failed.
        notes: Sentences that are no warning, such as why "auto" chose this method.
        repeatability: How far a second sweep would differ, as a standard deviation in volts. Use
            it for shifts and slopes. NaN when failed, or stored before it existed.
        causes: A code for each kind of reason, such as "contact".
    """

    method: str
    vth: float
    sigma: float
    status: Status
    reasons: tuple[str, ...] = ()
    params: dict[str, float] = field(default_factory=dict)
    window: tuple[float, float] | None = None
    notes: tuple[str, ...] = ()
    repeatability: float = math.nan
    causes: tuple[Cause, ...] = ()

    @property
    def blames_contact(self) -> bool:
        """Whether another touchdown may cure what is wrong with this result."""
        if self.causes:
            return Cause.CONTACT in self.causes
        # A result that was stored before there were codes has only its sentences.
        return any(reason.endswith(CONTACT_ADVICE) for reason in self.reasons)

    def as_dict(self) -> dict[str, Any]:
        """The fields as strict JSON holds them: None stands for NaN."""
        fields = {
            "method": self.method,
            "vth": _finite(self.vth),
            "sigma": _finite(self.sigma),
            "status": self.status,
            "reasons": list(self.reasons),
            "params": {name: _finite(value) for name, value in self.params.items()},
            "window": None if self.window is None else [_finite(end) for end in self.window],
            "notes": list(self.notes),
        }
        if math.isnan(self.repeatability) and not self.causes:
            return fields  # As it was stored, before these two existed.
        causes = [str(cause) for cause in self.causes]
        return fields | {"repeatability": _finite(self.repeatability), "causes": causes}

    def __repr__(self) -> str:
        return f"<Threshold: {self}>"

    def __str__(self) -> str:
        if self.status == "failed":
            return f"no threshold ({self.method}): {' '.join(self.reasons)}"
        verdict = f"{format_volts(self.vth, self.sigma)} ({self.method}, {self.status})"
        return " ".join([verdict, *self.reasons])


def from_dict(fields: Mapping[str, Any]) -> Threshold:
    """Return the result whose `as_dict`, of any release, gave these fields."""
    return Threshold(
        fields["method"],
        _or_nan(fields["vth"]),
        _or_nan(fields["sigma"]),
        fields["status"],
        tuple(fields["reasons"]),
        {name: _or_nan(value) for name, value in fields["params"].items()},
        fields["window"] and tuple(fields["window"]),
        tuple(fields["notes"]),
        _or_nan(fields.get("repeatability")),
        tuple(map(Cause, fields.get("causes", ()))),
    )


def failed(method: str, *reasons: Reason) -> Threshold:
    """Return the result that has no threshold, for these reasons."""
    return remarked(Threshold(method, math.nan, math.nan, "failed"), reasons)


def remarked(result: Threshold, reasons: Iterable[Reason]) -> Threshold:
    """Return the result with these reasons and their causes too, and its status unchanged."""
    added = list(reasons)
    if not added:
        return result
    sentences = dict.fromkeys([*result.reasons, *map(str, added)])
    causes = dict.fromkeys([*result.causes, *(reason.cause for reason in added)])
    return replace(result, reasons=tuple(sentences), causes=tuple(causes))


def doubted(result: Threshold, *reasons: Reason) -> Threshold:
    """Return the result with these reasons too, and no longer ok."""
    status: Status = "failed" if result.status == "failed" else "doubtful"
    return replace(remarked(result, reasons), status=status)


def format_volts(value: float, sigma: float) -> str:
    """Return a threshold with its σ, also where one or both are missing."""
    if not math.isfinite(value):
        return "none"
    if not (math.isfinite(sigma) and sigma > 0):
        return f"{value:.4f} V"
    return with_sigma(value, sigma, "V")


def _or_nan(value: float | None) -> float:
    return math.nan if value is None else value


def _finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
