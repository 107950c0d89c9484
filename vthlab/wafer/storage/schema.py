"""The tables of a wafer run's SQLite file, and how curves and results go into them."""

import json
import math
import sqlite3
from typing import Any

import numpy as np

from vthlab.conditions import CURVE_KEYWORDS
from vthlab.curve import Curve
from vthlab.extraction import Threshold
from vthlab.wafer.binning import Bin, Verdict

VERSION = 1

TABLES = """
CREATE TABLE meta (key TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE sites (
    id INTEGER PRIMARY KEY, set_point REAL, x INTEGER NOT NULL, y INTEGER NOT NULL,
    subsite TEXT NOT NULL);
CREATE INDEX sites_by_die ON sites (x, y);
CREATE TABLE measurements (
    id INTEGER PRIMARY KEY, site INTEGER NOT NULL REFERENCES sites, final INTEGER NOT NULL,
    time TEXT NOT NULL, temperature REAL, touchdown INTEGER NOT NULL, points INTEGER NOT NULL,
    bench_seconds REAL NOT NULL, fault TEXT);
CREATE UNIQUE INDEX one_for_each_site ON measurements (site) WHERE final;
CREATE TABLE curves (
    measurement INTEGER NOT NULL REFERENCES measurements, number INTEGER NOT NULL,
    conditions TEXT NOT NULL, vg BLOB NOT NULL, id BLOB NOT NULL, vd BLOB, ig BLOB,
    compliance BLOB, PRIMARY KEY (measurement, number));
CREATE TABLE extractions (id INTEGER PRIMARY KEY, time TEXT NOT NULL, settings TEXT NOT NULL);
CREATE TABLE results (
    measurement INTEGER NOT NULL REFERENCES measurements,
    extraction INTEGER NOT NULL REFERENCES extractions, method TEXT NOT NULL, vth REAL,
    sigma REAL, status TEXT NOT NULL, bin INTEGER NOT NULL, details TEXT NOT NULL,
    PRIMARY KEY (measurement, extraction));
"""

_ARRAYS = ("vg", "id", "vd", "ig", "compliance")


def pack_curve(curve: Curve) -> tuple[Any, ...]:
    """Arrays become little-endian doubles, so every bit of a reading is kept."""
    values = {name: getattr(curve, name) for name in (*_ARRAYS, *CURVE_KEYWORDS)}
    arrays = {name: value for name, value in values.items() if isinstance(value, np.ndarray)}
    conditions = {name: values[name] for name in CURVE_KEYWORDS if name not in arrays}
    blobs = (arrays[name].astype("<f8").tobytes() if name in arrays else None for name in _ARRAYS)
    return json.dumps(conditions), *blobs


def unpack_curve(row: sqlite3.Row) -> Curve:
    arrays = {name: np.frombuffer(row[name], "<f8") for name in _ARRAYS if row[name] is not None}
    return Curve(**json.loads(row["conditions"]) | arrays)


def pack_verdict(verdict: Verdict) -> tuple[Any, ...]:
    fields = verdict.result.as_dict()
    columns = [fields.pop(name) for name in ("method", "vth", "sigma", "status")]
    return *columns, int(verdict.bin), json.dumps({**fields, "remark": verdict.remark})


def unpack_verdict(row: sqlite3.Row) -> Verdict:
    details = json.loads(row["details"])
    result = Threshold(
        method=row["method"],
        vth=_or_nan(row["vth"]),
        sigma=_or_nan(row["sigma"]),
        status=row["status"],
        reasons=tuple(details["reasons"]),
        params={name: _or_nan(value) for name, value in details["params"].items()},
        window=details["window"] and tuple(details["window"]),
        notes=tuple(details["notes"]),
    )
    return Verdict(result, Bin(row["bin"]), details["remark"])


def _or_nan(value: float | None) -> float:
    return math.nan if value is None else value
