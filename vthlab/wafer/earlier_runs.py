"""What a run takes over from the earlier runs of its lot or schedule."""

import contextlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from vthlab.errors import BenchError, InputError
from vthlab.wafer.findings import Overdrive
from vthlab.wafer.plan import Die
from vthlab.wafer.poll import SubsiteBias
from vthlab.wafer.storage.runs import StoredRun, stored_run
from vthlab.wafer.storage.status import SCHEDULE_LOG, is_running
from vthlab.wafer.storage.store import ORIGINAL, Store
from vthlab.wafer.storage.working_store import WorkingStore
from vthlab.wafer.subsite import Subsite
from vthlab.wafer.variants import changes, planned_definition


def heater_left_by(runs: Sequence[StoredRun]) -> dict[str, Any] | None:
    """Return what the last killed run noted of its heater."""
    if not (killed := _killed_while_heating(runs)):
        return None
    with Store(killed[-1]) as store:
        state: dict[str, Any] | None = store.get("heater")
    return state


def forget_heaters(runs: Sequence[StoredRun]) -> None:
    """Call it once their heater is put back, or a later run answers for it."""
    for folder in _killed_while_heating(runs):
        with contextlib.suppress(BenchError, InputError), WorkingStore(folder) as store:
            store.set(heater=None)


def _killed_while_heating(runs: Sequence[StoredRun]) -> list[Path]:
    return [run.folder for run in runs if run.left_heater and not is_running(run.folder)]


def stressed_by(runs: Sequence[StoredRun], store: Store) -> Iterator[tuple[Die, Subsite]]:
    """Yield the devices of the store's wafer that these runs have stressed."""
    own = stored_run(store)
    # A simulator makes a new wafer for each run. Only a schedule pretends that it is the same.
    if own.simulation and not (store.folder.absolute().parent / SCHEDULE_LOG).exists():
        return
    found: dict[tuple[Die, str], Subsite] = {}
    for run in filter(own.is_of_same_wafer, runs):
        with Store(run.folder) as earlier:
            found |= {(die, repr(one)): one for die, one in earlier.stressed_devices()}
    yield from ((die, subsite) for (die, _), subsite in found.items())


def ranges_to_share(store: Store, runs: Sequence[StoredRun]) -> dict[SubsiteBias, Overdrive]:
    """Return the ranges of overdrive of the last whole run, for subsites that are planned alike."""
    whole = [run for run in runs if run.complete]
    if not whole:
        return {}
    own = {subsite.name: subsite for subsite in store.plan.subsites}
    ranges: dict[SubsiteBias, Overdrive] = {}
    with Store(whole[-1].folder) as last:
        if not last.is_current(ORIGINAL):
            return {}
        for subsite in last.plan.subsites:
            name, record = subsite.name, last.first_sound_record(subsite.name)
            if not record or name not in own:
                continue
            then = planned_definition(subsite, last.procedure(name))
            if not changes(then, planned_definition(own[name], store.procedure(name))):
                ranges |= {(name, bias): one for bias, one in record.findings.ranges.items()}
    return ranges
