"""One range of overdrive for curves that are compared."""

import statistics
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from vthlab.analysis.remembered import threshold_of
from vthlab.causes import Cause, Reason
from vthlab.curve import Curve
from vthlab.extraction import METHODS, Threshold
from vthlab.extraction.options import RANGES
from vthlab.extraction.result import remarked

# The range ends where the shortest sweep does, unless that has less than this share of the usual
# reach. One short sweep must not cost all the others their precision.
_SHARED_REACH = 0.7


def shared_range(results: Iterable[Threshold]) -> dict[str, tuple[float, float]]:
    """Return the option that gives these results of one method one range of overdrive.

    It is empty if their method has no such range, or if fewer than two of them are ok.
    """
    ranges = [
        sorted(abs(end - result.vth) for end in result.window)
        for result in results
        if result.status == "ok" and result.window and "overdrive" in METHODS[result.method].options
    ]
    if len(ranges) < 2:
        return {}
    usual = statistics.median_low(end for _, end in ranges)
    high = min(end for _, end in ranges if end >= _SHARED_REACH * usual)
    low = high * statistics.median(start / end for start, end in ranges)
    return {"overdrive": (low, high)}


def over_one_range(
    compared: Sequence[Curve | Sequence[Curve]], method: str, options: Mapping[str, Any]
) -> list[Threshold]:
    """Return the thresholds of curves or pairs that are compared, over one range of overdrive.

    Where a law is not exact, its threshold depends on the range. Over one range that error is the
    same for every curve, and drops out of their differences.
    """
    results = [threshold_of(one, method, **options) for one in compared]
    is_given = any(options.get(name) is not None for name in RANGES)
    if is_given or not (shared := shared_range(results)):
        return results
    low, high = shared["overdrive"]
    span = f"{low:.3g} to {high:.3g} V of overdrive"

    def over_shared(curves: Curve | Sequence[Curve], own: Threshold) -> Threshold:
        if own.window is None:
            return own
        reach = max(abs(end - own.vth) for end in own.window)
        result = threshold_of(curves, method, **{**options, **shared}) if reach >= high else None
        if result and result.status in ("ok", own.status):
            note = f"The fit range is {span}, as for the curves that this is compared with."
            return replace(result, notes=(*result.notes, note))
        sentence = (
            f"The curves that this is compared with use {span}, which it does not cover well."
        )
        return remarked(own, [Reason(Cause.FIT_RANGE, sentence)])

    return list(map(over_shared, compared, results))
