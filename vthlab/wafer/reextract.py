"""Thresholds from stored curves by another method, with no probing."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from vthlab.errors import InputError
from vthlab.extraction import check_options
from vthlab.extraction.methods.table import needs_pair
from vthlab.wafer.assessment import Assessor
from vthlab.wafer.binning import Verdict
from vthlab.wafer.findings import Ballots
from vthlab.wafer.storage.store import Store


def extract_runs_again(
    folders: Sequence[Path], method: str, options: dict[str, Any], names: Sequence[str] = ()
) -> int:
    """Add an extraction to each run, and return the number that it has in all of them."""
    counts = set()
    for folder in folders:
        with Store(folder) as store:
            _chosen(store, method, names)
            counts.add(len(store.extractions()))
    if len(counts) > 1:
        raise InputError(
            "These runs have different numbers of extractions, so a new one would have no one "
            "number. Extract each run's own folder."
        )
    for folder in folders:
        with Store(folder) as store:
            extract_again(store, method, options, names)
    return counts.pop() + 1


def extract_again(
    store: Store, method: str, options: dict[str, Any], names: Sequence[str] = ()
) -> int:
    """Add an extraction and return its number. Given `names`, other subsites keep their results."""
    check_options(method, options)
    subsites = {
        name: store.plan.subsite(name).model_copy(
            update={"method": method, "method_options": options}
        )
        for name in _chosen(store, method, names)
    }
    number = store.add_extraction(subsites.values())
    assessor = Assessor(store, subsites.values(), number)
    ballots: dict[int, Ballots] = {}
    for record in store.records() if method == "auto" else ():
        if record.site.subsite in subsites and not record.measurement.fault:
            ballots[record.id] = assessor.ballots(record.site, store.curves(record))
            assessor.polls[record.site.subsite].add(ballots[record.id])
    for poll in assessor.polls.values():
        poll.count()
    for record in store.records():
        site, fault = record.site, record.measurement.fault
        verdict = Verdict(record.result, record.bin, record.remark, record.findings)
        if site.subsite in subsites:
            own, leaders = ballots.get(record.id, {}), assessor.polls[site.subsite].leaders
            verdict = assessor.verdict(site, store.curves(record), fault, own, leaders, record.id)
        store.add_result(record, number, verdict)
    return number


def _chosen(store: Store, method: str, names: Sequence[str]) -> Sequence[str]:
    known = [subsite.name for subsite in store.plan.subsites]
    if unknown := sorted(set(names) - set(known)):
        raise InputError(f"There is no subsite {unknown[0]!r}. Choose {', '.join(known)}.")
    chosen = names or [name for name in known if store.procedure(name).extracts] or known
    for name in chosen:
        if not store.procedure(name).extracts:
            raise InputError(f"The curves of subsite {name!r} have no threshold to extract.")
        if needs_pair(method) and not store.procedure(name).paired:
            raise InputError(f"The method {method} needs pairs; subsite {name!r} has none.")
    return chosen
