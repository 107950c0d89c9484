"""A run as STDF V4: a part for each die, and a Vth test for each subsite and set point."""

import unicodedata
from collections import Counter
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import Any

from Semi_ATE import STDF

from vthlab.version import __version__
from vthlab.wafer.binning import Bin
from vthlab.wafer.plan import Limit
from vthlab.wafer.reports.export import replacing
from vthlab.wafer.reports.summary import Layer, layers
from vthlab.wafer.storage.store import ORIGINAL, Record, Store

_INCOMPLETE = 0  # The bin of a die that has passed so far, but has sites still to measure.
_MISSING_COORDINATE = -32768
_HEAD = {"HEAD_NUM": 1, "SITE_NUM": 1}
_ALL_HEADS = {"HEAD_NUM": 255, "SITE_NUM": 255}


def write_stdf(store: Store, path: Path, extraction: int = ORIGINAL) -> None:
    maps = layers(store, extraction)
    with replacing(path) as draft, draft.open("wb") as file:
        file.writelines(_records(store, maps))


def _records(store: Store, maps: list[Layer]) -> Iterator[bytes]:
    started = _seconds(store.get("started"))
    times = (record.measurement.time for layer in maps for record in layer.records.values())
    ended = max(map(_seconds, times), default=started)
    yield from _header(store, started)
    bins: Counter[int] = Counter()
    for die in store.dies():
        tests = {n: layer.records[die] for n, layer in enumerate(maps, 1) if die in layer.records}
        if tests:
            worst = int(max(record.bin for record in tests.values()))
            bin = _INCOMPLETE if worst == Bin.PASS and len(tests) < len(maps) else worst
            bins[bin] += 1
            yield _record("PIR", **_HEAD)
            for number, record in tests.items():
                yield _test(store, number, maps[number - 1], record)
            yield _part(list(tests.values()), bin, bins.total())
    counts = {"PART_CNT": bins.total(), "GOOD_CNT": bins[Bin.PASS]}
    yield _record("WRR", HEAD_NUM=1, FINISH_T=ended, WAFER_ID=store.wafer.id, **counts)
    yield from _summaries(maps, bins)
    yield _record("PCR", **_ALL_HEADS, **counts)
    yield _record("MRR", FINISH_T=ended)


def _header(store: Store, started: int) -> Iterator[bytes]:
    wafer = store.wafer
    yield _record("FAR", CPU_TYPE=2, STDF_VER=4)
    yield _record(
        "MIR",
        SETUP_T=started,
        START_T=started,
        STAT_NUM=1,
        LOT_ID=wafer.lot,
        TSTR_TYP="simulated bench" if store.get("simulation") else "vthlab bench",
        JOB_NAM="threshold map",
        EXEC_TYP="vthlab",
        EXEC_VER=__version__,
    )
    # The centre die can be named only if the centre does not lie on a street.
    x, y = (_MISSING_COORDINATE if c % 1 == 0.5 else round(c) for c in wafer.centre or (0, 0))
    yield _record(
        "WCR",
        WAFR_SIZ=wafer.diameter * 1e3,
        DIE_WID=wafer.die_size[0] * 1e3,
        DIE_HT=wafer.die_size[1] * 1e3,
        WF_UNITS=3,  # millimetres
        WF_FLAT=wafer.notch[0].upper(),
        CENTER_X=x,
        CENTER_Y=y,
        POS_X=wafer.x_axis[0].upper(),
        POS_Y=wafer.y_axis[0].upper(),
    )
    yield _record("WIR", HEAD_NUM=1, START_T=started, WAFER_ID=wafer.id)


def _test(store: Store, number: int, layer: Layer, record: Record) -> bytes:
    limit, status = (
        store.plan.subsite(layer.subsite).limits.get("vth", Limit()),
        record.result.status,
    )
    return _record(
        "PTR",
        TEST_NUM=number,
        **_HEAD,
        # 1: no valid result, 2: unreliable, 7: failed
        TEST_FLG=_flags(
            {1: status == "failed", 2: status == "doubtful", 7: record.bin != Bin.PASS}
        ),
        # 3: too high, 4: too low, 6 and 7: a result on the limit passes
        PARM_FLG=_flags(
            {3: record.bin == Bin.VTH_HIGH, 4: record.bin == Bin.VTH_LOW, 6: True, 7: True}
        ),
        RESULT=float(record.result.vth),
        TEST_TXT=f"Vth {layer.title}",
        # 1: reserved, 2 and 3: no specification limits, 6 and 7: no low or high test limit
        OPT_FLAG=_flags({1: True, 2: True, 3: True, 6: limit.min is None, 7: limit.max is None}),
        LO_LIMIT=float(limit.min or 0),
        HI_LIMIT=float(limit.max or 0),
        UNITS="V",
    )


def _part(records: list[Record], bin: int, number: int) -> bytes:
    return _record(
        "PRR",
        **_HEAD,
        # 3: failed, 4: neither passed nor failed
        PART_FLG=_flags({3: bin > Bin.PASS, 4: bin == _INCOMPLETE}),
        NUM_TEST=len(records),
        HARD_BIN=bin,
        SOFT_BIN=bin,
        X_COORD=records[0].site.x,
        Y_COORD=records[0].site.y,
        TEST_T=round(1000 * sum(record.measurement.bench_seconds for record in records)),
        PART_ID=str(number),
    )


def _summaries(maps: list[Layer], bins: Counter[int]) -> Iterator[bytes]:
    for number, layer in enumerate(maps, 1):
        yield _record(
            "TSR",
            **_ALL_HEADS,
            TEST_TYP="P",
            TEST_NUM=number,
            EXEC_CNT=len(layer.records),
            FAIL_CNT=len(layer.records) - layer.bins.get(Bin.PASS, 0),
            TEST_NAM=f"Vth {layer.title}",
        )
    for kind in "HS":
        for bin, count in sorted(bins.items()):
            fields = {
                "NUM": bin,
                "CNT": count,
                "PF": " " if bin == _INCOMPLETE else "P" if bin == Bin.PASS else "F",
                "NAM": "incomplete" if bin == _INCOMPLETE else Bin(bin).label,
            }
            named = {f"{kind}BIN_{name}": value for name, value in fields.items()}
            yield _record(f"{kind}BR", **_ALL_HEADS, **named)


def _record(kind: str, **fields: Any) -> bytes:
    record = getattr(STDF, kind)("V4", "<")
    for name, value in fields.items():
        record.set_value(name, _ascii(value) if isinstance(value, str) else value)
    return bytes(record.__repr__())  # The library's way to the bytes.


def _flags(bits: dict[int, bool]) -> list[str]:
    return ["1" if bits.get(bit) else "0" for bit in range(7, -1, -1)]


def _ascii(text: str) -> str:
    """The library would drop other characters in silence, and turn µm into m."""
    plain = unicodedata.normalize("NFKD", text).translate({0x3BC: "u", ord("°"): None})
    letters = "".join(letter for letter in plain if not unicodedata.combining(letter))
    return letters.encode("ascii", "replace").decode()[:255]


def _seconds(time: str) -> int:
    """STDF counts seconds from 1970 in the tester's local time."""
    moment = datetime.fromisoformat(time)
    offset = moment.utcoffset()
    return int(moment.timestamp() + (offset.total_seconds() if offset else 0))
