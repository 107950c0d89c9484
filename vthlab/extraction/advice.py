"""Advice is tried before it is given, and never drives a gate that already conducts."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from vthlab.causes import Cause, Premature, Reason
from vthlab.extraction.methods.table import METHODS
from vthlab.extraction.pipeline import Attempt, Device
from vthlab.extraction.result import Threshold, format_volts

# The doubts whose usual cure is a longer sweep.
_CURED_BY_DRIVE = (Cause.SWEEP_RANGE, Cause.FEW_POINTS, Cause.NOISE, Cause.NO_CURRENT)


def advised(device: Device, attempt: Attempt, options: Mapping[str, Any]) -> Threshold:
    """Return the result, with each doubt's advice fitted to this device."""
    if not attempt.doubts:
        return attempt.result
    gate_conducts = any(
        any(doubt.cause is Cause.LEAKAGE for doubt in (*one.doubts, *one.failure))
        or any(branch.gate_conducts for branch in one.branches)
        for one in device.prepared
    )
    worded = {}
    for doubt in attempt.doubts:
        sentence = str(doubt)
        if gate_conducts and isinstance(doubt, Premature) and doubt.cause in _CURED_BY_DRIVE:
            sentence = f"{doubt.partition(': ')[0]}. The gate leaks, so do not drive it harder."
        worded[str(doubt)] = sentence + _better_method(device, doubt, options)
    reasons = tuple(worded.get(reason, reason) for reason in attempt.result.reasons)
    return replace(attempt.result, reasons=reasons)


def _better_method(device: Device, doubt: Reason, options: Mapping[str, Any]) -> str:
    for name in doubt.instead:
        other = device.run(METHODS[name], options).result
        if other.status == "ok":
            lead = "If a back channel conducts," if METHODS[name].for_soi else "Or"
            return f" {lead} use {name}, which gives {format_volts(other.vth, other.sigma)}."
    return ""
