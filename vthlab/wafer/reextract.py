"""Thresholds from stored curves by another method, with no probing."""

from collections.abc import Sequence
from typing import Any

from vthlab.analysis.family import family_method
from vthlab.errors import InputError
from vthlab.extraction import check_options
from vthlab.extraction.methods.table import needs_pair
from vthlab.procedures import KINDS
from vthlab.wafer.binning import Verdict, judge
from vthlab.wafer.plan import Subsite
from vthlab.wafer.storage.store import Store

_SITES_TO_CHOOSE_FROM = 25


def extract_again(
    store: Store, method: str, options: dict[str, Any], names: Sequence[str] = ()
) -> int:
    """Add an extraction and return its number. Given `names`, other subsites keep their results."""
    check_options(method, options)
    known = [subsite.name for subsite in store.plan.subsites]
    if unknown := sorted(set(names) - set(known)):
        raise InputError(f"There is no subsite {unknown[0]!r}. Choose {', '.join(known)}.")
    subsites = {
        subsite.name: subsite.model_copy(
            update={"method": _resolve(store, subsite, method), "method_options": options}
        )
        for subsite in map(store.plan.subsite, names or known)
    }
    number = store.add_extraction(subsites.values())
    for record in store.records():
        verdict = Verdict(record.result, record.bin, record.remark)
        if subsite := subsites.get(record.site.subsite):
            verdict = judge(store.curves(record), record.measurement.fault, subsite)
        store.add_result(record, number, verdict)
    return number


def _resolve(store: Store, subsite: Subsite, method: str) -> str:
    if method != "auto":
        if needs_pair(method) and not KINDS[subsite.procedure]().measures_pairs:
            raise InputError(f"The method {method} needs pairs; subsite {subsite.name!r} has none.")
        return method
    swept = [
        r for r in store.records() if r.site.subsite == subsite.name and not r.measurement.fault
    ]
    sample = swept[:: len(swept) // _SITES_TO_CHOOSE_FROM + 1]
    return family_method((tuple(store.curves(record)) for record in sample), {})
