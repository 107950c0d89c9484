"""A wafer run on disk. Each site is committed with its raw curves, and can be read at once."""

import json
import math
import os
import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Any, Self

from vthlab.curve import Curve
from vthlab.errors import BenchError, InputError
from vthlab.extraction.result import DEFINITIONS_VERSION
from vthlab.wafer.binning import Bin, Verdict
from vthlab.wafer.plan import Die, Plan, Wafer
from vthlab.wafer.procedure import StoredProcedure
from vthlab.wafer.storage import schema
from vthlab.wafer.storage.connection import connect
from vthlab.wafer.storage.record import Measurement, Record, Site
from vthlab.wafer.storage.shares import may_be_shared
from vthlab.wafer.subsite import Subsite

FILE_NAME = "wafer.sqlite"
#: The number of the extraction that the run itself made.
ORIGINAL = 1
_BATCH = 200
NO_END = 2**62  # Above any id, and still an integer to SQLite.
_RECORD = "m.time, m.temperature, m.touchdown, m.points, m.bench_seconds, m.fault, r.*"
_LATEST_EXTRACTED = """(m.final OR NOT EXISTS (
    SELECT 1 FROM measurements later CROSS JOIN results ON results.measurement = later.id
    WHERE later.site = s.id AND later.id > m.id AND results.extraction = r.extraction))"""


class NoRunError(InputError):
    """A folder has no store, or that of a run which ended before it stored anything."""


class Store:
    """The sites, curves and results of one wafer run. Open one in each thread, in a `with` block.

    A run may be read while it goes on. A store of an earlier format is read as it stands, and
    migrated by the first write.

    Args:
        folder: The run's folder, as it was given to `run_plan` or `--out`.
        may_be_new: Whether the folder may lack a run. Else that raises InputError.
    """

    _writes = False

    def __init__(self, folder: str | Path, *, may_be_new: bool = False) -> None:
        self.folder = Path(folder)
        self.path = self.folder / FILE_NAME
        if not (may_be_new or self.path.is_file()):
            holds_runs = any(self.folder.glob(f"*/{FILE_NAME}"))
            hint = " Give one of its subfolders." if holds_runs else ""
            raise NoRunError(f"{self.folder} holds no wafer run.{hint}")
        try:
            self._db = connect(self.path, self._writes or may_be_new)
            self._file = self.path.stat()
        except (sqlite3.Error, OSError) as error:
            raise InputError(f"Cannot read {self.path}: {error}.") from None
        self._db.row_factory = sqlite3.Row
        self._procedures: dict[str, StoredProcedure] = {}
        try:
            version = self._format()
            self._rows("PRAGMA synchronous = FULL")
            if version > schema.VERSION:
                raise InputError(f"{self.path} was written by a newer vthlab (format {version}).")
            self.is_new = version == 0
            if self.is_new and not may_be_new:
                raise NoRunError(f"{self.folder} holds no wafer run.")
        except InputError:
            self._db.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._db.close()

    @cached_property
    def plan(self) -> Plan:
        """The plan that the run was started with."""
        return Plan.model_validate(self.get("plan"))

    @cached_property
    def wafer(self) -> Wafer:
        """The plan's wafer, with its centre settled."""
        return self.plan.wafer.model_copy(update={"centre": tuple(self.get("centre"))})

    @property
    def is_on_disk(self) -> bool:
        """Whether its path still leads to the file that was opened."""
        try:
            return os.path.samestat(self._file, self.path.stat())
        except OSError:
            return False

    @property
    def planned(self) -> int:
        """The number of sites: dies × subsites × set points."""
        return int(self._rows("SELECT count(*) FROM sites")[0][0])

    @property
    def done(self) -> int:
        """The number of sites that are measured."""
        return int(self._rows("SELECT count(*) FROM measurements WHERE final")[0][0])

    def get(self, key: str) -> Any:
        """A fact about the run, such as "started", or None."""
        rows = self._rows("SELECT value FROM meta WHERE key = ?", key)
        return json.loads(rows[0][0]) if rows else None

    def procedure(self, subsite: str) -> StoredProcedure:
        """Return how it was measured. A store of format 1 has only its plan."""
        if not self._procedures:
            stored = self.get("recipes") or {}
            self._procedures = {name: StoredProcedure(**fields) for name, fields in stored.items()}
        return self._procedures.get(subsite) or StoredProcedure(
            {}, paired=self.plan.subsite(subsite).procedure == "pair"
        )

    recipe = procedure  # Its released name.

    def subsite_as_extracted(self, name: str, extraction: int) -> Subsite:
        """Return it with the method and options that this extraction asked for."""
        planned = self.plan.subsite(name)
        if not (asked := self.extractions().get(extraction, {}).get(name)):
            return planned
        changed = {"method": asked["method"], "method_options": asked["options"]}
        return Subsite.model_validate(planned.model_dump() | changed)

    def dies(self) -> list[Die]:
        """Return the x and y of each planned die, along the route."""
        query = "SELECT x, y FROM sites GROUP BY x, y ORDER BY min(id)"
        return [(x, y) for x, y in self._rows(query)]

    def pending(self, *, and_failed: bool = False) -> Iterator[Site]:
        """Yield the sites still to measure along the route, `and_failed` also the dead ones."""
        query = """
            SELECT s.* FROM sites s LEFT JOIN measurements m ON m.site = s.id AND m.final
            LEFT JOIN results r ON r.measurement = m.id AND r.extraction = ?
            WHERE (m.id IS NULL OR (? AND r.bin >= ?))"""
        rows = self._along_route(query, ORIGINAL, and_failed, int(Bin.NO_THRESHOLD))
        return map(_site, rows)

    def records(self, extraction: int = ORIGINAL, die: Die | None = None) -> Iterator[Record]:
        """Yield the measured sites along the route.

        Args:
            extraction: Whose results to give. 1 is the run's own; `extractions` lists the others.
            die: Its x and y, to get only the sites of that die.
        """
        where, values = ("x = ? AND y = ?", die) if die else ("TRUE", ())
        query, bound = self._results(_RECORD, extraction, where, *values)
        return map(_record, self._along_route(query, *bound))

    def first_sound_record(self, subsite: str, extraction: int = ORIGINAL) -> Record | None:
        """Return the subsite's first site that has an `ok` threshold."""
        query, values = self._results(_RECORD, extraction, "subsite = ? AND status = 'ok'", subsite)
        return next(map(_record, self._rows(f"{query} ORDER BY s.id LIMIT 1", *values)), None)

    def thresholds(self) -> Iterator[tuple[Site, float]]:
        """Yield each `ok` main threshold of the run. It is much quicker than `records`."""
        return ((site, vth) for site, vth, _ in self.repeatable_thresholds(ORIGINAL))

    def repeatable_thresholds(self, extraction: int) -> Iterator[tuple[Site, float, float]]:
        """Yield each `ok` main threshold, with its repeatability or NaN."""
        columns = "r.vth, json_extract(r.details, '$.repeatability') AS repeatability"
        query, values = self._results(columns, extraction, "status = 'ok'")
        for row in self._along_route(query, *values):
            known = row["repeatability"]
            yield _site(row), row["vth"], math.nan if known is None else known

    def earlier_bins(self, site: Site, before: int | None = None) -> list[Bin]:
        """Return the bin of each touchdown on the site so far, or before that measurement."""
        query = """
            SELECT r.bin FROM measurements m JOIN results r ON r.measurement = m.id
            WHERE m.site = ? AND r.extraction = ? AND m.id < ?"""
        return [Bin(row[0]) for row in self._rows(query, site.id, ORIGINAL, before or NO_END)]

    def stressed_devices(self) -> list[tuple[Die, Subsite]]:
        """Return each device that has been stressed, also if a kill cut the stress short."""
        is_marked = self._format() >= schema.STRESS_MARKED_SINCE
        query = f"""
            SELECT DISTINCT x, y, subsite FROM measurements JOIN sites s ON s.id = site
            WHERE {"stressed" if is_marked else schema.UNMARKED_STRESS}"""
        found = [tuple(row) for row in self._rows(query)]
        if not is_marked and (held := self.get("holding")):
            found.append(Site(*held)[2:])
        return [((x, y), self.plan.subsite(name)) for x, y, name in found]

    def definitions(self, extraction: int) -> int:
        """Return the version of the methods' definitions that gave that extraction."""
        query = "SELECT * FROM extractions WHERE id = ?"
        rows = self._rows(query, extraction) if 0 < extraction < NO_END else []
        if not rows:
            raise InputError(f"{self.folder} has no extraction {extraction}.")
        return dict(rows[0]).get("definitions") or schema.FIRST_DEFINITIONS

    def is_current(self, extraction: int) -> bool:
        """Return whether new results may join that extraction."""
        return self.definitions(extraction) == DEFINITIONS_VERSION

    def curves(self, record: Record) -> list[Curve]:
        """Return the raw curves of that site, in the order of measuring and in SI units."""
        query = "SELECT * FROM curves WHERE measurement = ? ORDER BY number"
        return [schema.unpack_curve(row) for row in self._rows(query, record.id)]

    def extractions(self) -> dict[int, dict[str, Any]]:
        """By number: for each subsite, the `method` and `options` that were asked for."""
        return {n: json.loads(s) for n, s in self._rows("SELECT id, settings FROM extractions")}

    def create(self, plan: Plan, dies: Sequence[Die], **facts: Any) -> None:
        """Write the tables and every planned site. A run that is killed here starts afresh.

        Args:
            dies: In the order of probing.
            facts: As for `set`.
        """
        if not may_be_shared(self.path):  # With this log, no reader can hold up the run.
            self._rows("PRAGMA journal_mode = WAL")
        sites = (
            (set_point, x, y, subsite.name)
            for set_point in plan.set_points
            for x, y in dies
            for subsite in plan.subsites
        )
        with self._transaction():
            for statement in [*schema.TABLES.split(";"), f"PRAGMA user_version = {schema.VERSION}"]:
                self._db.execute(statement)
            self._db.executemany("INSERT INTO sites VALUES (NULL, ?, ?, ?, ?)", sites)
            self.set(plan=plan.model_dump(mode="json"), started=now(), **facts)
            self.add_extraction(plan.subsites)
        self.is_new = False

    def set(self, **facts: Any) -> None:
        """Store facts about the run for `get`. Each must be something that JSON can hold."""
        with self._transaction():
            for key, value in facts.items():
                self._db.execute("REPLACE INTO meta VALUES (?, ?)", (key, json.dumps(value)))

    def add(
        self,
        site: Site,
        measurement: Measurement,
        curves: Sequence[Curve],
        verdict: Verdict,
        *,
        final: bool = True,
    ) -> Record:
        """Commit one touchdown with its curves and verdict, and return its record.

        Args:
            final: Whether it stands for the site from now on. Earlier touchdowns stay on disk.
        """
        with self._transaction():
            if final:
                self._db.execute(
                    "UPDATE measurements SET final = 0 WHERE final AND site = ?", (site.id,)
                )
            number = self._number_for(site, measurement)
            self._db.execute(
                """UPDATE measurements SET final = ?, time = ?, temperature = ?, touchdown = ?,
                points = ?, bench_seconds = ?, fault = ? WHERE id = ?""",
                (final, *measurement, number),
            )
            for index, curve in enumerate(curves):
                self._insert("curves", number, index, *schema.pack_curve(curve))
            record = Record(number, site, measurement, *verdict)
            self.add_result(record, ORIGINAL, verdict)
        return record

    def add_extraction(self, subsites: Iterable[Subsite], number: int | None = None) -> int:
        """Begin an extraction by these subsites' methods, and return its number.

        Args:
            number: By default the next free one.
        """
        settings = {s.name: {"method": s.method, "options": s.method_options} for s in subsites}
        with self._transaction():
            row = now(), json.dumps(settings), DEFINITIONS_VERSION
            return self._insert("extractions", number, *row)

    def add_result(self, record: Record, extraction: int, verdict: Verdict) -> None:
        """Store the site's verdict in that extraction, in place of any that it has there."""
        with self._transaction():
            self._insert("results", record.id, extraction, *schema.pack_verdict(verdict))

    def copy_to(self, folder: Path) -> None:
        """Write all of it into another folder. That works even after its file was deleted."""
        with closing(sqlite3.connect(folder / FILE_NAME)) as copy:
            self._db.backup(copy)

    def _results(
        self, columns: str, extraction: int, where: str, *values: Any
    ) -> tuple[str, tuple[Any, ...]]:
        """Return a query, and its values, for the result that stands for each site.

        A later extraction keeps a site that was redone since, until it has the new touchdown.
        """
        self.definitions(extraction)  # It raises if there is no such extraction.
        stands = "m.final" if extraction == ORIGINAL else _LATEST_EXTRACTED
        query = f"""
            SELECT s.*, {columns} FROM sites s
            CROSS JOIN measurements m ON m.site = s.id AND {stands}
            CROSS JOIN results r ON r.measurement = m.id WHERE r.extraction = ? AND {where}"""
        return query, (extraction, *values)

    def _number_for(self, site: Site, measurement: Measurement) -> int:
        return self._begin(site, measurement, stressed=False)

    def _begin(self, site: Site, measurement: Measurement, *, stressed: bool) -> int:
        return self._insert("measurements", None, site.id, False, *measurement, stressed)

    def _format(self) -> int:
        return int(self._rows("PRAGMA user_version")[0][0])

    def _migrate(self) -> None:
        version = self._db.execute("PRAGMA user_version").fetchone()[0]
        while 0 < version < schema.VERSION:
            for statement in schema.MIGRATIONS[version]:
                self._db.execute(statement)
            version += 1
            self._db.execute(f"PRAGMA user_version = {version}")

    def _insert(self, table: str, *values: Any) -> int:
        marks = ", ".join("?" * len(values))
        return self._db.execute(f"REPLACE INTO {table} VALUES ({marks})", values).lastrowid or 0

    def _along_route(self, query: str, *values: Any) -> Iterator[sqlite3.Row]:
        """In batches, so that memory stays flat and no reader holds up the run."""
        query, last = f"{query} AND s.id > ? ORDER BY s.id LIMIT {_BATCH}", 0
        while rows := self._rows(query, *values, last):
            yield from rows
            last = rows[-1][0]

    def _rows(self, query: str, *values: Any) -> list[sqlite3.Row]:
        try:
            return self._db.execute(query, values).fetchall()
        except sqlite3.Error as error:
            raise InputError(f"Cannot read {self.path}: {error}.") from None

    @contextmanager
    def _transaction(self) -> Iterator[None]:
        """All that the block writes is stored, or none of it."""
        if self._db.in_transaction:
            yield
            return
        try:
            with self._db:
                self._db.execute("BEGIN IMMEDIATE")
                self._migrate()
                yield
        except sqlite3.Error as error:
            raise BenchError(f"Cannot write to {self.path}: {error}.") from error


def _record(row: sqlite3.Row) -> Record:
    site, measurement = _site(row), Measurement(*(row[name] for name in Measurement._fields))
    return Record(row["measurement"], site, measurement, *schema.unpack_verdict(row))


def _site(row: sqlite3.Row) -> Site:
    return Site(*(row[name] for name in Site._fields))


def now() -> str:
    """Return the local time as it is stored: ISO 8601, with the offset from UTC."""
    return datetime.now().astimezone().isoformat(timespec="milliseconds")
