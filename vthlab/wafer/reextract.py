"""Thresholds from stored curves, with no probing: by another method, or today's definitions."""

import logging
import math
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from vthlab.errors import InputError
from vthlab.extraction import check_options
from vthlab.extraction.methods.table import needs_pair
from vthlab.extraction.options import options_of
from vthlab.wafer.assessment import Assessor
from vthlab.wafer.binning import Verdict
from vthlab.wafer.poll import Poll
from vthlab.wafer.storage.record import Record
from vthlab.wafer.storage.store import ORIGINAL
from vthlab.wafer.storage.working_store import WorkingStore
from vthlab.wafer.subsite import Subsite

log = logging.getLogger(__name__)

#: Releases smooth a little differently. Figures that differ by less than this share agree.
_SAME_FIGURE = 0.02


def extract_again(
    folders: Sequence[Path],
    method: str | None = None,
    options: dict[str, Any] | None = None,
    names: Sequence[str] = (),
) -> int:
    """Add one extraction to all these runs, and return its number.

    The runs vote together, so they get the same methods and ranges of overdrive.

    Args:
        method: None for each subsite's own, as the latest run's plan has it.
        options: Those of the method.
        names: The subsites to extract. The others keep their results.
    """
    if method:
        check_options(method, options or {})
    elif options:
        raise InputError("An option belongs to a method, so give --method too.")
    number, chosen = 0, {}
    latest: dict[str, Subsite] = {}
    for folder in folders:
        with WorkingStore(folder) as store:
            chosen[folder] = _chosen(store, method, names)
            number = max(number, max(store.extractions()) + 1)
            latest |= {subsite.name: subsite for subsite in store.plan.subsites}
    asked = {"method": method, "method_options": options or {}} if method else {}
    for folder in folders:
        with WorkingStore(folder) as store:
            subsites = [_as_asked(store, latest[name], asked) for name in chosen[folder]]
            store.add_extraction(subsites, number)
    poll = Poll()

    def assessors() -> Iterator[Assessor]:
        for folder in folders:
            with WorkingStore(folder) as store:
                yield Assessor(store, number, poll)

    for assessor in assessors():
        assessor.add_ballots()
    poll.count()
    poll.fit_ranges(found for assessor in assessors() for found in assessor.own_results())
    for assessor in assessors():
        assessor.bring_into_line()
    return number


def renew_definitions(store: WorkingStore, between_sites: Callable[[], None]) -> None:
    """Before a run goes on, extract again what an earlier release has stored, and keep that too."""
    if store.is_current(ORIGINAL):
        return
    with store.all_or_nothing():
        number = store.set_aside_results()
        Assessor(store, between_sites=between_sites).recount(afresh=True)
        for record in store.records():
            between_sites()
            saved = store.verdict(record, number)
            if saved and _still_holds(saved, record):
                store.add_result(record, ORIGINAL, saved._replace(findings=record.findings))
    log.warning(
        "An earlier release began this run, and some methods have changed. The stored "
        "curves were extracted again. The results as they were saved are now extraction %d.",
        number,
    )


def complete_extractions(store: WorkingStore) -> None:
    """Give the later extractions every site that was measured or redone since they were made."""
    for number in store.extractions():
        if number != ORIGINAL and store.is_current(number):
            Assessor(store, number).complete()


def _still_holds(saved: Verdict, new: Record) -> bool:
    """Return whether today's definition gives the saved result again, so that it may stay."""
    then, now = saved.result, new.result
    if (then.method, then.status, saved.bin) != (now.method, now.status, new.bin):
        return False
    if "overdrive" in options_of(now.method) or abs(then.vth - now.vth) > now.sigma:
        return False
    shared = then.params.keys() & now.params.keys()
    return all(math.isclose(then.params[n], now.params[n], rel_tol=_SAME_FIGURE) for n in shared)


def _as_asked(store: WorkingStore, subsite: Subsite, asked: dict[str, Any]) -> Subsite:
    if not asked and needs_pair(subsite.method) and not store.procedure(subsite.name).paired:
        return store.plan.subsite(subsite.name)
    return subsite.model_copy(update=asked)


def _chosen(store: WorkingStore, method: str | None, names: Sequence[str]) -> Sequence[str]:
    known = [subsite.name for subsite in store.plan.subsites]
    if unknown := sorted(set(names) - set(known)):
        raise InputError(f"There is no subsite {unknown[0]!r}. Choose {', '.join(known)}.")
    if method is None:
        return names or known
    chosen = names or [name for name in known if store.procedure(name).extracts] or known
    for name in chosen:
        if not store.procedure(name).extracts:
            raise InputError(f"The curves of subsite {name!r} have no threshold to extract.")
        if needs_pair(method) and not store.procedure(name).paired:
            raise InputError(f"The method {method} needs pairs; subsite {name!r} has none.")
    return chosen
