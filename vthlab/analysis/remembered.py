"""Extract each curve once, however many families, series and redraws ask for its threshold."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any
from weakref import WeakKeyDictionary, ref

from vthlab.curve import Curve
from vthlab.extraction import Threshold, check_options, extract
from vthlab.extraction.causes import Cause, Reason
from vthlab.extraction.options import RANGES, in_si
from vthlab.extraction.result import remarked
from vthlab.extraction.voting import shared_range

# A curve never changes, and its results are forgotten with it.
_RESULTS: WeakKeyDictionary[Curve, dict[Hashable, Threshold]] = WeakKeyDictionary()


def threshold_of(
    curves: Curve | Sequence[Curve], method: str = "auto", **options: Any
) -> Threshold:
    """Return what `extract` gives for that curve or pair."""
    check_options(method, options)
    first, *others = [curves] if isinstance(curves, Curve) else curves
    known = _RESULTS.setdefault(first, {})
    # A pair is known by its other curve's identity too, which must not keep either alive.
    key = (*map(ref, others), method, repr(sorted(in_si(options).items())))
    if key not in known:
        known[key] = extract(curves, method, **options)
    return replace(known[key], params=dict(known[key].params))


def over_one_range(
    compared: Sequence[Curve | Sequence[Curve]], method: str, options: Mapping[str, Any]
) -> list[Threshold]:
    """Return the thresholds of curves or pairs that are compared, over one range of overdrive.

    Where a law is not exact, its threshold depends on the range. Over one range that error is the
    same for every curve, and drops out of their differences.
    """
    results = [threshold_of(one, method, **options) for one in compared]
    if any(options.get(name) for name in RANGES) or not (shared := shared_range(results)):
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
