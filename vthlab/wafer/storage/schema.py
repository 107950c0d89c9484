"""The tables of a wafer run's SQLite file, and how curves and results go into them."""

import json
import math
import sqlite3
from typing import Any

import numpy as np

from vthlab.conditions import CURVE_KEYWORDS
from vthlab.curve import Curve
from vthlab.extraction import Threshold
from vthlab.extraction.result import from_dict
from vthlab.wafer.binning import Bin, Verdict
from vthlab.wafer.findings import Ballot, SiteFindings, SiteResult
from vthlab.wafer.values import Value

VERSION = 3
#: The first format in which `measurements` has the column `stressed`.
STRESS_MARKED_SINCE = 3
#: Which measurements of an earlier format were a stress. One that was killed has no points.
UNMARKED_STRESS = """(points = 0 AND fault IS NULL) OR measurements.id IN (
    SELECT measurement FROM curves WHERE json_extract(conditions, '$.stress_time') > 0)"""
#: The statements that bring a store from each older format to the next. They run before the first
#: write, so a store that is only read stays as it is.
MIGRATIONS = {
    1: ["ALTER TABLE results ADD COLUMN findings TEXT"],
    2: [
        "ALTER TABLE extractions ADD COLUMN definitions INTEGER",
        "ALTER TABLE measurements ADD COLUMN stressed INTEGER NOT NULL DEFAULT 0",
        "CREATE INDEX measurements_by_site ON measurements (site)",
        # Format 2 noted a kill under bias as `holding`, and later as a touchdown without points.
        """INSERT INTO measurements SELECT NULL, json_extract(value, '$[0]'), 0, '', NULL, 1, 0, 0,
            NULL, 1 FROM meta WHERE key = 'holding' AND value != 'null'""",
        f"UPDATE measurements SET stressed = 1 WHERE {UNMARKED_STRESS}",
    ],
}
#: The version of the methods' definitions in a store that names none.
FIRST_DEFINITIONS = 1

TABLES = """
CREATE TABLE meta (key TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE sites (
    id INTEGER PRIMARY KEY, set_point REAL, x INTEGER NOT NULL, y INTEGER NOT NULL,
    subsite TEXT NOT NULL);
CREATE INDEX sites_by_die ON sites (x, y);
CREATE TABLE measurements (
    id INTEGER PRIMARY KEY, site INTEGER NOT NULL REFERENCES sites, final INTEGER NOT NULL,
    time TEXT NOT NULL, temperature REAL, touchdown INTEGER NOT NULL, points INTEGER NOT NULL,
    bench_seconds REAL NOT NULL, fault TEXT, stressed INTEGER NOT NULL DEFAULT 0);
CREATE INDEX measurements_by_site ON measurements (site);
CREATE UNIQUE INDEX one_for_each_site ON measurements (site) WHERE final;
CREATE TABLE curves (
    measurement INTEGER NOT NULL REFERENCES measurements, number INTEGER NOT NULL,
    conditions TEXT NOT NULL, vg BLOB NOT NULL, id BLOB NOT NULL, vd BLOB, ig BLOB,
    compliance BLOB, PRIMARY KEY (measurement, number));
CREATE TABLE extractions (
    id INTEGER PRIMARY KEY, time TEXT NOT NULL, settings TEXT NOT NULL, definitions INTEGER);
CREATE TABLE results (
    measurement INTEGER NOT NULL REFERENCES measurements,
    extraction INTEGER NOT NULL REFERENCES extractions, method TEXT NOT NULL, vth REAL,
    sigma REAL, status TEXT NOT NULL, bin INTEGER NOT NULL, details TEXT NOT NULL,
    findings TEXT, PRIMARY KEY (measurement, extraction));
"""

_ARRAYS = ("vg", "id", "vd", "ig", "compliance")
_RESULT_COLUMNS = ("method", "vth", "sigma", "status")


def pack_curve(curve: Curve) -> tuple[Any, ...]:
    """Arrays become little-endian doubles, so every bit of a reading is kept."""
    values = {name: getattr(curve, name) for name in (*_ARRAYS, *CURVE_KEYWORDS)}
    arrays = {name: value for name, value in values.items() if isinstance(value, np.ndarray)}
    conditions = {name: values[name] for name in CURVE_KEYWORDS if name not in arrays}
    if curve.doubts:
        conditions["doubts"] = curve.doubts
    blobs = (arrays[name].astype("<f8").tobytes() if name in arrays else None for name in _ARRAYS)
    return json.dumps(conditions), *blobs


def unpack_curve(row: sqlite3.Row) -> Curve:
    """Return the curve of a row of `curves`."""
    arrays = {name: np.frombuffer(row[name], "<f8") for name in _ARRAYS if row[name] is not None}
    return Curve(**json.loads(row["conditions"]) | arrays)


def pack_verdict(verdict: Verdict) -> tuple[Any, ...]:
    """Return the columns of `results` from `method` on."""
    fields = verdict.result.as_dict()
    columns = [fields.pop(name) for name in _RESULT_COLUMNS]
    details = json.dumps({**fields, "remark": verdict.remark})
    return *columns, int(verdict.bin), details, _pack_findings(verdict.findings)


def unpack_verdict(row: sqlite3.Row) -> Verdict:
    """Return the verdict in a row of `results`, of any format."""
    columns = dict(row)
    details = json.loads(columns["details"])
    result = from_dict(details | {name: columns[name] for name in _RESULT_COLUMNS})
    packed = columns.get("findings")  # Format 1 has none.
    findings = _unpack_findings(json.loads(packed), result) if packed else SiteFindings()
    return Verdict(result, Bin(row["bin"]), details["remark"], findings)


def _pack_findings(findings: SiteFindings) -> str:
    """The main threshold has its own columns, and is not stored twice."""
    results = [
        (numbers, None if place == findings.main else result.as_dict(), bias)
        for place, (numbers, result, bias) in enumerate(findings.results)
    ]
    figures = {
        name: (value, sigma if math.isfinite(sigma) else None, trusted)
        for name, (value, sigma, trusted) in findings.figures.items()
    }
    return json.dumps(vars(findings) | {"results": results, "figures": figures}, default=str)


def _unpack_findings(packed: dict[str, Any], main: Threshold) -> SiteFindings:
    return SiteFindings(
        results=tuple(
            SiteResult(tuple(numbers), from_dict(fields) if fields else main, *bias)
            for numbers, fields, *bias in packed["results"]
        ),
        main=packed["main"],
        figures={
            name: Value(value, math.nan if sigma is None else sigma, trusted)
            for name, (value, sigma, trusted) in packed["figures"].items()
        },
        series=tuple(packed["series"]),
        ballots={bias: Ballot(*ballot) for bias, ballot in packed["ballots"].items()},
        methods=packed["methods"],
        sources=tuple(packed["sources"]),
        ranges={bias: (low, high) for bias, (low, high) in packed.get("ranges", {}).items()},
    )
