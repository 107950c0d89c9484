"""Advice is tried before it is given, and never drives a gate that already conducts."""

from dataclasses import replace

from vthlab.causes import Cause, Premature, Reason
from vthlab.extraction.bench_doubts import with_bench_doubts
from vthlab.extraction.methods.table import METHODS
from vthlab.extraction.pipeline import Attempt, Device, PreparedCurve
from vthlab.extraction.result import Threshold, format_volts

# A live estimate waits for these too, but their advice is not to drive the gate harder.
_CURED_OTHERWISE = (Cause.CROOKED, Cause.NEVER_OFF)


def advised(device: Device, attempt: Attempt) -> Threshold:
    """Return the result with its advice fitted to this device, and with the bench's doubts."""
    result = attempt.result
    if attempt.doubts:
        worded = {str(doubt): _with_advice(device, doubt) for doubt in attempt.doubts}
        result = replace(result, reasons=tuple(worded.get(one, one) for one in result.reasons))
    return with_bench_doubts(result, [one.curve for one in device.prepared])


def _with_advice(device: Device, doubt: Reason) -> str:
    sentence = str(doubt)
    asks_for_drive = isinstance(doubt, Premature) and doubt.cause not in _CURED_OTHERWISE
    if asks_for_drive and any(map(_gate_conducts, device.prepared)):
        sentence = f"{doubt.partition(': ')[0]}. The gate leaks, so do not drive it harder."
    for name in doubt.instead:
        other = device.run(name).result
        if other.status == "ok":
            lead = "If a back channel conducts," if METHODS[name].for_soi else "Or"
            value = format_volts(other.vth, other.sigma)
            return f"{sentence} {lead} use {name}, which gives {value}."
    return sentence


def _gate_conducts(one: PreparedCurve) -> bool:
    leaks = any(doubt.cause is Cause.LEAKAGE for doubt in (*one.doubts, *one.failure))
    return leaks or any(branch.gate_conducts for branch in one.branches)
