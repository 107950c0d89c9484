"""Which runs may be pooled: only those that were measured and extracted alike."""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from vthlab.wafer.findings import range_text
from vthlab.wafer.plan import Plan, differences
from vthlab.wafer.procedure import StoredProcedure
from vthlab.wafer.storage.runs import StoredRun, wafer_names
from vthlab.wafer.storage.store import ORIGINAL, Store
from vthlab.wafer.subsite import Subsite

#: All that would move a subsite's figures with no change in its devices, by name.
Definition = Mapping[str, Any]

_MOVE_NO_FIGURE = (
    *("pins", "drain_compliance", "gate_compliance", "back_gate_compliance", "compliance_points"),
    *("autorange", "lowest_range", "timeout", "operator", "comment"),
)
#: Where only these differ, the stored curves can give all runs one definition.
_OF_THE_EXTRACTION = {"method", "method_options", "overdrive", "definitions"}
_ADVICE = " To compare them, run `vthlab wafer extract` on their folder, and use that extraction."
_MOST_NAMED = 6


def planned_definition(subsite: Subsite, procedure: StoredProcedure) -> dict[str, Any]:
    """Return it as far as the plan settles it. A store of format 1 has only the plan's own keys."""
    settings = procedure.settings or subsite.model_dump(include={"width", "length", "sweep"})
    bearing = {name: value for name, value in settings.items() if name not in _MOVE_NO_FIGURE}
    return {"procedure": subsite.procedure, **bearing}


def definition_of(store: Store, name: str, extraction: int = ORIGINAL) -> Definition:
    """Return that of a stored subsite, with the methods that its sites really have."""
    found = planned_definition(store.plan.subsite(name), store.procedure(name))
    found.pop("method", None)
    found["simulated"] = store.get("simulation") is not None
    found["method_options"] = store.subsite_as_extracted(name, extraction).method_options
    is_copied = store.is_current(extraction) and name not in store.extractions()[extraction]
    found["definitions"] = store.definitions(ORIGINAL if is_copied else extraction)
    if record := store.first_sound_record(name, extraction):
        methods = {result.method for result in record.results if result.status != "failed"}
        found["method"] = " and ".join(sorted(methods))
        found["overdrive"] = " and ".join(map(range_text, record.findings.ranges.values())) or None
    return found


def changes(before: Definition, after: Definition) -> dict[str, str]:
    """Return a phrase for each name that differs. One that either side lacks cannot tell."""
    shared = (name for name in before if name in after)
    phrases = {name: "; ".join(differences(before[name], after[name], name)) for name in shared}
    if phrases.get("definitions"):
        phrases["definitions"] = "another release of vthlab defined the methods"
    return {name: phrase for name, phrase in phrases.items() if phrase}


def judged_by(plan: Plan) -> Definition:
    """Return what decides a die's bin, beside how each subsite is measured."""
    limits = {
        f"{subsite.name}.limits": {
            f"{figure}.{end}" + (f" at {kelvin:g} K" if kelvin else ""): value
            for kelvin, table in {0.0: subsite.limits, **subsite.limits_at}.items()
            for figure, limit in table.items()
            for end, value in limit
        }
        for subsite in plan.subsites
    }
    names = ", ".join(sorted(subsite.name for subsite in plan.subsites))
    return {"the list of subsites": names, "temperatures": list(plan.temperatures), **limits}


@dataclass
class _Sorting:
    """Runs sorted by their definition. Each variant has a number, from 1 in order of time."""

    definitions: list[dict[str, Any]] = field(default_factory=list)
    numbers: dict[Path, int] = field(default_factory=dict)

    def add(self, folder: Path, definition: Definition) -> None:
        alike = (n for n, one in enumerate(self.definitions) if not changes(one, definition))
        place = next(alike, len(self.definitions))
        if place == len(self.definitions):
            self.definitions.append({})
        self.definitions[place] |= definition
        self.numbers[folder] = place + 1

    @property
    def differing(self) -> list[str]:
        pairs = ((one, other) for one in self.definitions for other in self.definitions)
        return list(dict.fromkeys(name for pair in pairs for name in changes(*pair)))


class Variants:
    """The ways in which these runs differ. A subsite that is alike in all has one variant."""

    def __init__(self, runs: Sequence[StoredRun], extraction: int = ORIGINAL) -> None:
        self._names = dict(zip((run.folder for run in runs), wafer_names(runs), strict=True))
        self._subsites: defaultdict[str, _Sorting] = defaultdict(_Sorting)
        self._plans = _Sorting()
        for run in sorted(runs, key=lambda run: run.started):
            with Store(run.folder) as store:
                self._plans.add(run.folder, judged_by(store.plan))
                for name in (subsite.name for subsite in store.plan.subsites):
                    self._subsites[name].add(run.folder, definition_of(store, name, extraction))

    def number(self, folder: Path, subsite: str) -> int:
        """Return the subsite's variant in that run, from 1 in order of time."""
        return self._subsites[subsite].numbers[folder]

    def titled(self, title: str, folder: Path, subsite: str) -> str:
        """Return a map's title, with its variant if the subsite has several."""
        if len(self._subsites[subsite].definitions) == 1:
            return title
        return f"{title} (variant {self.number(folder, subsite)})"

    def yield_group(self, run: StoredRun) -> Hashable:
        """Return what the runs share whose dies may count into one yield."""
        sortings = (self._plans, *self._subsites.values())
        return run.wafer.lot, *(sorting.numbers.get(run.folder) for sorting in sortings)

    def differing_settings(self, folder: Path, subsite: str) -> dict[str, Any]:
        """Return this run's value of each setting in which the subsite's variants differ."""
        sorting = self._subsites[subsite]
        own = sorting.definitions[sorting.numbers[folder] - 1]
        return {name: own.get(name) for name in sorting.differing}

    def warnings(self) -> list[str]:
        """Return sentences that say what is kept apart, and why."""
        found = []
        for name, sorting in self._subsites.items():
            if len(sorting.definitions) > 1:
                lead = f"Subsite {name!r} is not alike in all runs, so its variants are kept apart."
                found.append(" ".join([lead, *self._described(sorting, "Variant")]))
                if set(sorting.differing) <= _OF_THE_EXTRACTION:
                    found[-1] += _ADVICE
        if len(self._plans.definitions) > 1:
            lead = "The dies are not judged alike in all runs, so the yields are kept apart."
            found.append(" ".join([lead, *self._described(self._plans, "Plan")]))
        return found

    def _described(self, sorting: _Sorting, word: str) -> Iterator[str]:
        for number, definition in enumerate(sorting.definitions, 1):
            own = [self._names[folder] for folder, n in sorting.numbers.items() if n == number]
            named = ", ".join(own[:_MOST_NAMED])
            if len(own) > _MOST_NAMED:
                named += f" and {len(own) - _MOST_NAMED} more"
            changed = "; ".join(changes(sorting.definitions[0], definition).values())
            yield f"{word} {number}: {named}" + (f", where {changed}." if changed else ".")
