"""What the bench saw while it measured a curve counts against that curve's result."""

from collections.abc import Iterable
from dataclasses import replace

from vthlab.causes import Cause, Reason
from vthlab.curve import Curve
from vthlab.extraction.result import Threshold, doubted, remarked

# Volts. What moves Vth can also bend the curve and so widen σ, which must not excuse it.
_ALWAYS_MATTERS = 5e-3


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
