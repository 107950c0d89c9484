"""What an extraction returns."""

import math
from dataclasses import dataclass, field
from typing import Any, Literal

from vthlab.support.wording import with_sigma

Status = Literal["ok", "doubtful", "failed"]
#: How each reason ends whose likely cause is a probe, so that a wafer run can act on it.
CONTACT_ADVICE = "Check the probes' contact, and touch down again."


@dataclass(frozen=True)
class Threshold:
    """A threshold voltage, or the reason why there is none.

    Attributes:
        method: The method used.
        vth: Volts; NaN when failed.
        sigma: Standard uncertainty in volts, under that method's definition of threshold.
        status: "ok", "doubtful" or "failed".
        reasons: Plain sentences: why it is doubtful or failed, and what to change.
        params: The method's other results and the companion figures, in SI units.
        window: The range of gate voltage used, low to high; None when failed.
        notes: Sentences that are no warning, such as why "auto" chose this method.
    """

    method: str
    vth: float
    sigma: float
    status: Status
    reasons: tuple[str, ...] = ()
    params: dict[str, float] = field(default_factory=dict)
    window: tuple[float, float] | None = None
    notes: tuple[str, ...] = ()

    @property
    def blames_contact(self) -> bool:
        """Whether another touchdown may cure what is wrong with this result."""
        return any(reason.endswith(CONTACT_ADVICE) for reason in self.reasons)

    def as_dict(self) -> dict[str, Any]:
        """The fields as strict JSON holds them: None stands for NaN."""
        return {
            "method": self.method,
            "vth": _finite(self.vth),
            "sigma": _finite(self.sigma),
            "status": self.status,
            "reasons": list(self.reasons),
            "params": {name: _finite(value) for name, value in self.params.items()},
            "window": None if self.window is None else [_finite(end) for end in self.window],
            "notes": list(self.notes),
        }

    def __repr__(self) -> str:
        return f"<Threshold: {self}>"

    def __str__(self) -> str:
        if self.status == "failed":
            return f"no threshold ({self.method}): {' '.join(self.reasons)}"
        verdict = f"{format_volts(self.vth, self.sigma)} ({self.method}, {self.status})"
        return " ".join([verdict, *self.reasons])


def format_volts(value: float, sigma: float) -> str:
    """Return a threshold with its σ, also where one or both are missing."""
    if not math.isfinite(value):
        return "none"
    if not (math.isfinite(sigma) and sigma > 0):
        return f"{value:.4f} V"
    return with_sigma(value, sigma, "V")


def _finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
