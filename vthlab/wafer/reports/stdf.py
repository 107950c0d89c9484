"""A wafer or a lot as STDF V4: a part for each die, and a test for each figure of each map."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

from vthlab.errors import InputError
from vthlab.figures import FIGURES, figure_named
from vthlab.support.writing import numbered_names
from vthlab.version import __version__
from vthlab.wafer.binning import Bin
from vthlab.wafer.plan import Die
from vthlab.wafer.relatives import Place
from vthlab.wafer.reports.retests import retested
from vthlab.wafer.reports.stdf_records import as_ascii, flags, packed_record
from vthlab.wafer.reports.summary import INCOMPLETE, Layer, bin_name, die_bins, layers
from vthlab.wafer.storage.record import Record
from vthlab.wafer.storage.runs import StoredRun, by_wafer
from vthlab.wafer.storage.store import ORIGINAL, Store
from vthlab.wafer.subsite import Limit
from vthlab.wafer.values import Value
from vthlab.wafer.variants import Variants

_MISSING_COORDINATE = -32768
_MOST_MILLISECONDS = 2**32 - 1
_HEAD = {"HEAD_NUM": 1, "SITE_NUM": 1}
_ALL_HEADS = {"HEAD_NUM": 255, "SITE_NUM": 255}
#: A test's number is this times the figure's number, plus the map's. Vth is figure 0.
_NUMBERS_PER_FIGURE = 10_000
#: Figures that the table lacks are numbered from here, as they come.
_FIRST_UNLISTED = 500
_LONGEST_NAME = 240  # It leaves room for a number, in a text of 255.


@dataclass
class _StdfTest:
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
        if failed:
            self.failed += 1
        if found:
            self.low, self.high = min(self.low, found.value), max(self.high, found.value)
            self.sum += found.value
            self.squares += found.value**2


class _StdfTests:
    """A test keeps its number from wafer to wafer. Another variant of it is another test."""

    def __init__(self, variants: Variants) -> None:
        self.by_number: dict[int, _StdfTest] = {}
        self._variants = variants
        self._maps: dict[tuple[Place, int], int] = {}
        self._figures = {name: number for number, name in enumerate(FIGURES)}

    def of(self, layer: Layer, folder: Path) -> list[_StdfTest]:
        variant = self._variants.number(folder, layer.subsite)
        place = self._maps.setdefault((layer.place, variant), len(self._maps) + 1)
        expects_vth = any(site.has_threshold for site in layer.records.values())
        found = []
        for name in dict.fromkeys(["vth", *layer.figures] if expects_vth else layer.figures):
            unlisted = _FIRST_UNLISTED + len(self._figures) - len(FIGURES)
            number = _NUMBERS_PER_FIGURE * self._figures.setdefault(name, unlisted) + place
            title = self._variants.titled(layer.title_of(name), folder, layer.subsite)
            text = f"{figure_named(name).label} {title}"
            found.append(self.by_number.setdefault(number, _StdfTest(number, name, text)))
        return found


@dataclass
class _Counts:
    """Each die once, in the bin of its last test."""

    bins: Counter[int] = field(default_factory=Counter)
    retested: int = 0

    def as_fields(self) -> dict[str, int]:
        good = self.bins[Bin.PASS]
        return {"PART_CNT": self.bins.total(), "RTST_CNT": self.retested, "GOOD_CNT": good}


def check_one_lot(runs: Sequence[StoredRun]) -> None:
    """Raise InputError unless these runs can share a file."""
    if len({(run.wafer.lot, run.wafer.layout, run.simulation is None) for run in runs}) > 1:
        raise InputError(
            "An STDF file holds one lot with one layout, all real or all simulated, and these "
            "wafers differ in that. Export each wafer's own folder."
        )


def write_stdf(runs: Sequence[StoredRun], path: Path, extraction: int = ORIGINAL) -> None:
    """Write the runs of one lot. A die that was run again is in it again, marked as a retest."""
    with path.open("wb") as file:
        file.writelines(_Lot(runs, extraction).records())


class _Lot:
    def __init__(self, runs: Sequence[StoredRun], extraction: int) -> None:
        self._runs, self._extraction = runs, extraction
        self._tests, self._counts = _StdfTests(Variants(runs, extraction)), _Counts()
        self._names: set[str] = set()
        self._started = self._ended = _seconds(min(run.started for run in runs).isoformat())

    def records(self) -> Iterator[bytes]:
        with Store(self._runs[0].folder) as store:
            yield from _header(store, self._started)
        for runs in by_wafer(self._runs):
            yield from self._wafer(runs)
        for head in (_HEAD, _ALL_HEADS):  # Some readers know a test only by its own head's summary.
            yield from (_test_summary(test, head) for test in self._tests.by_number.values())
        yield from _bin_summaries(self._counts.bins)
        yield packed_record("PCR", **_ALL_HEADS, **self._counts.as_fields())
        yield packed_record("MRR", FINISH_T=self._ended)

    def _wafer(self, runs: Sequence[StoredRun]) -> Iterator[bytes]:
        name = self._unique_name(runs[0].wafer.id)
        finished = _seconds(runs[0].started.isoformat())
        yield packed_record("WIR", HEAD_NUM=1, START_T=finished, WAFER_ID=name)
        standing: list[Layer] = []
        bins: dict[Die, int] = {}
        parts: dict[Die, int] = {}
        again: set[Die] = set()
        for run in runs:
            with Store(run.folder) as store:
                maps = layers(store, self._extraction)
            standing = retested(standing, maps)
            planned = [(layer, self._tests.of(layer, run.folder)) for layer in maps]
            now = die_bins(standing)
            for die in die_bins(maps):
                if die in bins:
                    again.add(die)
                bins[die] = now[die]
                number = parts.setdefault(die, self._counts.bins.total() + len(parts) + 1)
                yield from _part(planned, die, now[die], number, is_retest=die in again)
            times = (site.measurement.time for layer in maps for site in layer.records.values())
            finished = max([finished, *map(_seconds, times)])
        own = _Counts(Counter(bins.values()), len(again))
        yield packed_record("WRR", HEAD_NUM=1, FINISH_T=finished, WAFER_ID=name, **own.as_fields())
        self._counts = _Counts(self._counts.bins + own.bins, self._counts.retested + own.retested)
        self._ended = max(self._ended, finished)

    def _unique_name(self, wafer: str) -> str:
        """Two names may become one in ASCII, as Wé and We do."""
        names = numbered_names(as_ascii(wafer)[:_LONGEST_NAME])
        name = next(one for one in names if one not in self._names)
        self._names.add(name)
        return name


def _header(store: Store, started: int) -> Iterator[bytes]:
    wafer = store.wafer
    yield packed_record("FAR", CPU_TYPE=2, STDF_VER=4)
    yield packed_record(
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
    yield packed_record(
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


def _part(
    planned: Sequence[tuple[Layer, list[_StdfTest]]],
    die: Die,
    bin: int,
    number: int,
    is_retest: bool,
) -> Iterator[bytes]:
    sites = [(layer, layer.records[die], tests) for layer, tests in planned if die in layer.records]
    results = [_result(test, layer, site) for layer, site, tests in sites for test in tests]
    seconds = sum(site.measurement.bench_seconds for _, site, _ in sites)
    yield packed_record("PIR", **_HEAD)
    yield from results
    yield packed_record(
        "PRR",
        **_HEAD,
        # 1: it supersedes the earlier part at this place, 3: failed, 4: neither passed nor failed
        PART_FLG=flags({1: is_retest, 3: bin > Bin.PASS, 4: bin == INCOMPLETE}),
        NUM_TEST=len(results),
        HARD_BIN=bin,
        SOFT_BIN=bin,
        X_COORD=die[0],
        Y_COORD=die[1],
        TEST_T=min(round(1000 * seconds), _MOST_MILLISECONDS),
        PART_ID=str(number),
    )


def _result(test: _StdfTest, layer: Layer, site: Record) -> bytes:
    """A test fails for its own figure alone. One that is in doubt fails if the bin rests on it."""
    found, limit = site.figures.get(test.figure), layer.limits.get(test.figure, Limit())
    side = limit.missed_by(found.value) if found else None
    unsound = not (found and found.trusted)
    decides = test.figure == "vth" or test.figure in layer.limits
    failed = bool(side) or (unsound and decides)
    test.add(found, failed)
    return packed_record(
        "PTR",
        TEST_NUM=test.number,
        **_HEAD,
        # 1: no valid result, 2: unreliable, 6: neither passed nor failed, 7: failed
        TEST_FLG=flags(
            {1: not found, 2: bool(found) and unsound, 6: unsound and not decides, 7: failed}
        ),
        # 3: too high, 4: too low, 6 and 7: a result on the limit passes
        PARM_FLG=flags({3: side == "high", 4: side == "low", 6: True, 7: True}),
        RESULT=found.value if found else math.nan,
        TEST_TXT=test.name,
        # 1: reserved, 2 and 3: no specification limits, 6 and 7: no low or high test limit
        OPT_FLAG=flags({1: True, 2: True, 3: True, 6: limit.min is None, 7: limit.max is None}),
        LO_LIMIT=limit.min or 0,
        HI_LIMIT=limit.max or 0,
        UNITS=figure_named(test.figure).unit,
    )


def _test_summary(test: _StdfTest, head: dict[str, int]) -> bytes:
    """With every field: some readers fail on a short one, and others take it for zeros."""
    empty = test.low > test.high
    return packed_record(
        "TSR",
        **head,
        TEST_TYP="P",
        TEST_NUM=test.number,
        EXEC_CNT=test.executed,
        FAIL_CNT=test.failed,
        ALRM_CNT=0,
        TEST_NAM=test.name,
        SEQ_NAME="",
        TEST_LBL=test.figure,
        # Not valid are 0: minimum, 1: maximum, 2: time, 4 and 5: the sums. The rest is reserved.
        OPT_FLAG=flags({bit: empty or bit not in (0, 1, 4, 5) for bit in range(8)}),
        TEST_TIM=0.0,
        TEST_MIN=0.0 if empty else test.low,
        TEST_MAX=0.0 if empty else test.high,
        TST_SUMS=test.sum,
        TST_SQRS=test.squares,
    )


def _bin_summaries(bins: Counter[int]) -> Iterator[bytes]:
    for kind in ("HBR", "SBR"):
        for bin, count in sorted(bins.items()):
            passed = {INCOMPLETE: " ", Bin.PASS: "P"}.get(bin, "F")
            named = {"BIN_NUM": bin, "BIN_CNT": count, "BIN_PF": passed, "BIN_NAM": bin_name(bin)}
            yield packed_record(kind, **_ALL_HEADS, **named)


def _seconds(time: str) -> int:
    """STDF counts seconds from 1970 in the tester's local time."""
    moment = datetime.fromisoformat(time)
    offset = moment.utcoffset()
    return int(moment.timestamp() + (offset.total_seconds() if offset else 0))
