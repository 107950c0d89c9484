"""A wafer or a lot as STDF V4: a part for each die, and a test for each figure of each map."""

import math
import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

from Semi_ATE import STDF

from vthlab.errors import InputError
from vthlab.version import __version__
from vthlab.wafer.binning import Bin
from vthlab.wafer.figures import FIGURES, Value, figure_named
from vthlab.wafer.plan import Die
from vthlab.wafer.relatives import Place
from vthlab.wafer.reports.export import replacing
from vthlab.wafer.reports.summary import INCOMPLETE, Layer, bin_name, die_bins, layers
from vthlab.wafer.storage.record import Record
from vthlab.wafer.storage.runs import StoredRun
from vthlab.wafer.storage.store import ORIGINAL, Store
from vthlab.wafer.subsite import Limit

_MISSING_COORDINATE = -32768
_HEAD = {"HEAD_NUM": 1, "SITE_NUM": 1}
_ALL_HEADS = {"HEAD_NUM": 255, "SITE_NUM": 255}
#: A test's number is this times the figure's number, plus the map's. Vth is figure 0.
_NUMBERS_PER_FIGURE = 10_000
#: Figures that the table lacks are numbered from here, as they come.
_FIRST_UNLISTED = 500
_LARGEST_SINGLE = 3e38
_SPELLED_OUT = str.maketrans(
    {"\u03bc": "u", "°": None, "σ": "Sigma", "θ": "theta", "β": "beta", "τ": "tau", "Ω": "Ohm"}
    | {"·": "*", "×": "x", "√": "sqrt "}
)


@dataclass
class _Test:
    """One figure of one map, and its sums so far for the summary record."""

    number: int
    figure: str
    name: str
    executed: int = 0
    failed: int = 0
    low: float = math.inf
    high: float = -math.inf
    sum: float = 0.0
    squares: float = 0.0

    def add(self, found: Value | None, failed: bool) -> None:
        self.executed += 1
        self.failed += failed
        if found:
            self.low, self.high = min(self.low, found.value), max(self.high, found.value)
            self.sum += found.value
            self.squares += found.value**2


class _Tests:
    """A test keeps its number from wafer to wafer."""

    def __init__(self) -> None:
        self.by_number: dict[int, _Test] = {}
        self._maps: dict[Place, int] = {}
        self._figures = {name: number for number, name in enumerate(FIGURES)}

    def of(self, layer: Layer) -> list[_Test]:
        place = self._maps.setdefault((layer.subsite, layer.set_point), len(self._maps) + 1)
        expects_vth = any(record.has_threshold for record in layer.records.values())
        found = []
        for name in dict.fromkeys(["vth"] * expects_vth + layer.figures):
            unlisted = _FIRST_UNLISTED + len(self._figures) - len(FIGURES)
            number = _NUMBERS_PER_FIGURE * self._figures.setdefault(name, unlisted) + place
            text = f"{figure_named(name).label} {layer.title_of(name)}"
            found.append(self.by_number.setdefault(number, _Test(number, name, text)))
        return found


def write_stdf(runs: Sequence[StoredRun], path: Path, extraction: int = ORIGINAL) -> None:
    """One file holds one lot. A wafer that was run again is in it again, as a retest is."""
    kinds = {(run.wafer.model_copy(update={"id": ""}), run.simulation is None) for run in runs}
    if len(kinds) > 1:
        raise InputError(
            "An STDF file holds one lot with one layout, all real or all simulated, and these "
            "wafers differ in that. Export each wafer's own folder."
        )
    with replacing(path) as draft, draft.open("wb") as file:
        file.writelines(_records(runs, extraction))


def _records(runs: Sequence[StoredRun], extraction: int) -> Iterator[bytes]:
    tests, bins = _Tests(), Counter[int]()
    ended = first = _seconds(min(run.started for run in runs).isoformat())
    for run in runs:
        with Store(run.folder) as store:
            if run is runs[0]:
                yield from _header(store, first)
            maps = layers(store, extraction)
        started, own = _seconds(run.started.isoformat()), die_bins(maps)
        times = (record.measurement.time for layer in maps for record in layer.records.values())
        finished = max(map(_seconds, times), default=started)
        yield _record("WIR", HEAD_NUM=1, START_T=started, WAFER_ID=run.wafer.id)
        yield from _parts(maps, own, tests, bins.total())
        counts = _counts(Counter(own.values()))
        yield _record("WRR", HEAD_NUM=1, FINISH_T=finished, WAFER_ID=run.wafer.id, **counts)
        bins.update(own.values())
        ended = max(ended, finished)
    yield from map(_test_summary, tests.by_number.values())
    yield from _bin_summaries(bins)
    yield _record("PCR", **_ALL_HEADS, **_counts(bins))
    yield _record("MRR", FINISH_T=ended)


def _counts(bins: Counter[int]) -> dict[str, int]:
    return {"PART_CNT": bins.total(), "GOOD_CNT": bins[Bin.PASS]}


def _header(store: Store, started: int) -> Iterator[bytes]:
    wafer = store.wafer
    yield _record("FAR", CPU_TYPE=2, STDF_VER=4)
    yield _record(
        "MIR",
        SETUP_T=started,
        START_T=started,
        STAT_NUM=1,
        LOT_ID=wafer.lot,
        PART_TYP=", ".join(subsite.name for subsite in store.plan.subsites),
        NODE_NAM=store.get("computer") or "unknown",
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


def _parts(maps: list[Layer], bins: dict[Die, int], tests: _Tests, before: int) -> Iterator[bytes]:
    planned = [(layer, tests.of(layer)) for layer in maps]
    for number, (die, bin) in enumerate(bins.items(), before + 1):
        sites = [(layer, layer.records[die], own) for layer, own in planned if die in layer.records]
        results = [_result(test, layer, record) for layer, record, own in sites for test in own]
        seconds = sum(record.measurement.bench_seconds for _, record, _ in sites)
        yield _record("PIR", **_HEAD)
        yield from results
        yield _record(
            "PRR",
            **_HEAD,
            # 3: failed, 4: neither passed nor failed
            PART_FLG=_flags({3: bin > Bin.PASS, 4: bin == INCOMPLETE}),
            NUM_TEST=len(results),
            HARD_BIN=bin,
            SOFT_BIN=bin,
            X_COORD=die[0],
            Y_COORD=die[1],
            TEST_T=min(round(1000 * seconds), 2**32 - 1),
            PART_ID=str(number),
        )


def _result(test: _Test, layer: Layer, record: Record) -> bytes:
    """A test fails for its own figure alone. One that is in doubt fails if the bin rests on it."""
    found, limit = record.figures.get(test.figure), layer.limits.get(test.figure, Limit())
    side = limit.missed_by(found.value) if found else None
    unsound = not (found and found.trusted)
    decides = test.figure == "vth" or test.figure in layer.limits
    failed = bool(side) or (unsound and decides)
    test.add(found, failed)
    return _record(
        "PTR",
        TEST_NUM=test.number,
        **_HEAD,
        # 1: no valid result, 2: unreliable, 6: neither passed nor failed, 7: failed
        TEST_FLG=_flags(
            {1: not found, 2: bool(found) and unsound, 6: unsound and not decides, 7: failed}
        ),
        # 3: too high, 4: too low, 6 and 7: a result on the limit passes
        PARM_FLG=_flags({3: side == "high", 4: side == "low", 6: True, 7: True}),
        RESULT=_single(found.value) if found else math.nan,
        TEST_TXT=test.name,
        # 1: reserved, 2 and 3: no specification limits, 6 and 7: no low or high test limit
        OPT_FLAG=_flags({1: True, 2: True, 3: True, 6: limit.min is None, 7: limit.max is None}),
        LO_LIMIT=_single(limit.min or 0),
        HI_LIMIT=_single(limit.max or 0),
        UNITS=figure_named(test.figure).unit,
    )


def _test_summary(test: _Test) -> bytes:
    """With every field: some readers fail on a short one, and others take it for zeros."""
    empty = test.low > test.high
    return _record(
        "TSR",
        **_ALL_HEADS,
        TEST_TYP="P",
        TEST_NUM=test.number,
        EXEC_CNT=test.executed,
        FAIL_CNT=test.failed,
        ALRM_CNT=0,
        TEST_NAM=test.name,
        SEQ_NAME="",
        TEST_LBL=test.figure,
        # Not valid are 0: minimum, 1: maximum, 2: time, 4 and 5: the sums. The rest is reserved.
        OPT_FLAG=_flags({bit: empty or bit not in (0, 1, 4, 5) for bit in range(8)}),
        TEST_TIM=0.0,
        TEST_MIN=0.0 if empty else _single(test.low),
        TEST_MAX=0.0 if empty else _single(test.high),
        TST_SUMS=_single(test.sum),
        TST_SQRS=_single(test.squares),
    )


def _bin_summaries(bins: Counter[int]) -> Iterator[bytes]:
    for kind in "HS":
        for bin, count in sorted(bins.items()):
            passed = " " if bin == INCOMPLETE else "P" if bin == Bin.PASS else "F"
            fields = {"NUM": bin, "CNT": count, "PF": passed, "NAM": bin_name(bin)}
            named = {f"{kind}BIN_{name}": value for name, value in fields.items()}
            yield _record(f"{kind}BR", **_ALL_HEADS, **named)


def _single(value: float) -> float:
    """STDF holds numbers in single precision."""
    return float(min(max(value, -_LARGEST_SINGLE), _LARGEST_SINGLE))


def _record(kind: str, **fields: Any) -> bytes:
    record = getattr(STDF, kind)("V4", "<")
    for name, value in fields.items():
        record.set_value(name, _ascii(value) if isinstance(value, str) else value)
    return bytes(record.__repr__())  # The library's way to the bytes.


def _flags(bits: dict[int, bool]) -> list[str]:
    return ["1" if bits.get(bit) else "0" for bit in range(7, -1, -1)]


def _ascii(text: str) -> str:
    """The library would drop other characters in silence, and turn µm into m."""
    plain = unicodedata.normalize("NFKD", text).translate(_SPELLED_OUT)
    letters = "".join(letter for letter in plain if not unicodedata.combining(letter))
    return letters.encode("ascii", "replace").decode()[:255]


def _seconds(time: str) -> int:
    """STDF counts seconds from 1970 in the tester's local time."""
    moment = datetime.fromisoformat(time)
    offset = moment.utcoffset()
    return int(moment.timestamp() + (offset.total_seconds() if offset else 0))
