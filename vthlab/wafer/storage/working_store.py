"""A store that a run or an extraction works in: stresses under way, and results that move."""

from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager
from pathlib import Path

from vthlab.curve import Curve
from vthlab.extraction.result import DEFINITIONS_VERSION
from vthlab.wafer.binning import Verdict
from vthlab.wafer.plan import Die
from vthlab.wafer.storage import schema
from vthlab.wafer.storage.record import Measurement, Record, Site
from vthlab.wafer.storage.store import NO_END, ORIGINAL, Store, now
from vthlab.wafer.subsite import Subsite


class WorkingStore(Store):
    """Unlike a plain `Store`, it may change a file on a network share to a safe journal."""

    _writes = True

    def __init__(self, folder: str | Path, *, may_be_new: bool = False) -> None:
        super().__init__(folder, may_be_new=may_be_new)
        self._under_way: dict[Site, int] = {}

    def all_or_nothing(self) -> AbstractContextManager[None]:
        """Return a block whose writes are all stored, or none."""
        return self._transaction()

    def add_so_far(self, site: Site, curves: Sequence[Curve], *, stressed: bool) -> None:
        """Keep the curves of a stress that is under way. The site's next `add` completes it.

        Args:
            stressed: Whether its bias changes the device, which is then never fresh again.
        """
        so_far = Measurement(now(), None, 1, 0, 0.0, None)
        with self._transaction():
            number = self._under_way.get(site) or self._begin(site, so_far, stressed=stressed)
            query = "SELECT count(*) FROM curves WHERE measurement = ?"
            stored = self._rows(query, number)[0][0]
            for index, curve in enumerate(curves[stored:], stored):
                self._insert("curves", number, index, *schema.pack_curve(curve))
        self._under_way[site] = number

    def is_under_way(self, site: Site) -> bool:
        """Return whether `add_so_far` has begun a stress there that `add` has not completed."""
        return site in self._under_way

    def add_earlier_stress(self, devices: Iterable[tuple[Die, Subsite]]) -> None:
        """Note that other runs have stressed these devices."""
        with self._transaction():
            for die, stressed in devices:
                sites = self._rows("SELECT * FROM sites WHERE x = ? AND y = ?", *die)
                for site in (Site(*row) for row in sites):
                    if stressed.shares_gate_with(self.plan.subsite(site.subsite)):
                        self._begin(site, Measurement(now(), None, 0, 0, 0.0, None), stressed=True)

    def was_stressed(self, site: Site, before: int | None = None) -> bool:
        """Return whether a stress has changed its device so far, or before that measurement."""
        query = """
            SELECT s.subsite FROM sites s CROSS JOIN measurements m ON m.site = s.id
            WHERE x = ? AND y = ? AND m.stressed AND m.id < ?"""
        before = before or self._under_way.get(site, NO_END)
        own, rows = self.plan.subsite(site.subsite), self._rows(query, *site.die, before)
        return any(self.plan.subsite(name).shares_gate_with(own) for (name,) in rows)

    def verdict(self, record: Record, extraction: int) -> Verdict | None:
        """Return what that extraction makes of the record's curves, if it has them."""
        query = "SELECT * FROM results WHERE measurement = ? AND extraction = ?"
        return next(map(schema.unpack_verdict, self._rows(query, record.id, extraction)), None)

    def set_aside_results(self) -> int:
        """Copy the run's own results into a new extraction, and return its number.

        The caller then extracts the run's own again, in the same transaction.
        """
        copy = "INSERT INTO extractions SELECT NULL, time, settings, definitions FROM extractions"
        with self._transaction():
            number = self._db.execute(f"{copy} WHERE id = ?", (ORIGINAL,)).lastrowid or 0
            for record in self.records():
                self.copy_result(record, number)
            query = "UPDATE extractions SET definitions = ? WHERE id = ?"
            self._db.execute(query, (DEFINITIONS_VERSION, ORIGINAL))
        return number

    def copy_result(self, record: Record, extraction: int) -> None:
        """Give that extraction the run's own result for this site, exactly as it is stored."""
        query = """
            REPLACE INTO results
            SELECT measurement, :to, method, vth, sigma, status, bin, details, findings FROM results
            WHERE measurement = :id AND extraction = :from
            EXCEPT SELECT * FROM results WHERE measurement = :id AND extraction = :to"""
        with self._transaction():
            self._db.execute(query, {"id": record.id, "from": ORIGINAL, "to": extraction})

    def _number_for(self, site: Site, measurement: Measurement) -> int:
        return self._under_way.pop(site, None) or super()._number_for(site, measurement)
