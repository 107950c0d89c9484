"""Extract each curve once, however many families, series and redraws ask for its threshold."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any
from weakref import WeakKeyDictionary, ref

from vthlab.curve import Curve
from vthlab.extraction import Threshold, check_options, extract
from vthlab.extraction.options import in_si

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
