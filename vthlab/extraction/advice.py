"""The last word on a result: advice that was tried and is safe, and what the bench saw."""

from collections.abc import Iterable
from dataclasses import replace

from vthlab.causes import Cause, Premature, Reason
from vthlab.curve import Curve
from vthlab.extraction.methods.table import METHODS
from vthlab.extraction.pipeline import Attempt, Device, PreparedCurve
from vthlab.extraction.result import Threshold, doubted, format_volts, remarked

# A live estimate waits for these too, but their advice is not to drive the gate harder.
_CURED_OTHERWISE = (Cause.CROOKED, Cause.NEVER_OFF)
# Volts. What moves Vth can also bend the curve and so widen σ, which must not excuse it.
_ALWAYS_MATTERS = 5e-3


def advised(device: Device, attempt: Attempt) -> Threshold:
    """Return the result with its advice fitted to this device, and with the bench's doubts."""
    result = attempt.result
    if attempt.doubts:
        worded = {str(doubt): _with_advice(device, doubt) for doubt in attempt.doubts}
        result = replace(result, reasons=tuple(worded.get(one, one) for one in result.reasons))
    return with_bench_doubts(result, (one.curve for one in device.prepared))


def _with_advice(device: Device, doubt: Reason) -> str:
    sentence = str(doubt)
    asks_for_drive = isinstance(doubt, Premature) and doubt.cause not in _CURED_OTHERWISE
    if asks_for_drive and any(map(_gate_conducts, device.prepared)):
        sentence = f"{doubt.partition(': ')[0]}. The gate leaks, so do not drive it harder."
    for name in doubt.instead:
        other = with_bench_doubts(device.run(name).result, (one.curve for one in device.prepared))
        if other.status == "ok":
            lead = "If a back channel conducts," if METHODS[name].for_soi else "Or"
            value = format_volts(other.vth, other.sigma)
            return f"{sentence} {lead} use {name}, which gives {value}."
    return sentence


def _gate_conducts(one: PreparedCurve) -> bool:
    leaks = any(doubt.cause is Cause.LEAKAGE for doubt in (*one.doubts, *one.failure))
    return leaks or any(branch.gate_conducts for branch in one.branches)


def with_bench_doubts(result: Threshold, curves: Iterable[Curve]) -> Threshold:
    """Return the result with the `doubts` of its curves, less those too small to matter."""
    for curve in curves:
        for code, sentence, volts in curve.doubts:
            # A later release may have written a code that this one lacks.
            reason = Reason(Cause(code) if code in set(Cause) else Cause.ASSUMED, sentence)
            if reason.cause == Cause.STOPPED and result.status == "failed":
                result = remarked(replace(result, reasons=(), causes=()), [reason])
            elif volts is None or volts > min(_ALWAYS_MATTERS, result.sigma):
                result = doubted(result, reason)
    return result
