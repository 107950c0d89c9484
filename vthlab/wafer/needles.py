"""Notice a subsite that is dead on die after die, while other subsites of those dies work."""

from collections import Counter
from collections.abc import Iterable, Iterator

from vthlab.wafer.plan import Plan
from vthlab.wafer.storage.record import Record


class NeedleWatch:
    """One open needle looks like a dead device, so only a row of them can tell."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._dead_in_a_row = Counter[str]()
        self._named: set[str] = set()

    def add_die(self, records: Iterable[Record]) -> Iterator[str]:
        """Take the sites of the next die. Yield a warning for each subsite, once."""
        dead = {record.site.subsite: record.bin.is_dead for record in records}
        if all(dead.values()):  # A dead die says nothing of one needle.
            return
        for name, is_dead in dead.items():
            self._dead_in_a_row[name] = self._dead_in_a_row[name] + 1 if is_dead else 0
            enough = self._dead_in_a_row[name] >= self._plan.run.stop_after_failed_dies
            if enough and name not in self._named:
                self._named.add(name)
                yield self._warning(name)

    def skip_dies(self) -> None:
        """Note that the next die is no neighbour of the last."""
        self._dead_in_a_row.clear()

    def _warning(self, name: str) -> str:
        subsite = self._plan.subsite(name)
        suspect = f"its needles and its place on the prober, index {subsite.index}"
        if subsite.pins:
            suspect = f"the needles and cables of its pins, {subsite.pins}"
        return (
            f"Subsite {name!r} is dead on {self._dead_in_a_row[name]} dies in a row whose other "
            f"subsites work, so the yield may be too low. Check {suspect}. Then run again with "
            "--redo-failed."
        )
