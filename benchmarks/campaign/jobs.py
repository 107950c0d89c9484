"""What a user asks for, each as small as still gives a threshold, and what is then on disk."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks.campaign.world import (
    MATRIX,
    MAX_TEMPERATURE,
    MAX_VOLTAGE,
    STRESS_GATE,
    THERMAL,
    UNITS,
    Place,
    World,
)
from vthlab import InputError, read
from vthlab.analysis.evaluate import entries_of
from vthlab.bench import Bench
from vthlab.bench.bench_file import BenchConfig
from vthlab.curve import Curve
from vthlab.extraction import Threshold
from vthlab.procedures import Trace, make_procedure, measure
from vthlab.wafer import Plan, Store
from vthlab.wafer.lot import run_lot, wafer_runs
from vthlab.wafer.storage.schema import unpack_curve
from vthlab.wafer.storage.store import FILE_NAME, NoRunError

BAND = 1.5  # kelvin; a wide band keeps the waits short
_METHOD = "constant-current"
_SWEEP = {"gate_start": 0.1, "gate_stop": 1.3, "gate_step": 0.1, "lowest_range": 1e-6}
_SIZE = {"width": 1e-4, "length": 1e-6}  # The method's current then lies where steps are small.
_STRESS = {
    "stress_gate": STRESS_GATE,
    "stress_time": 40,
    "first_readout": 10,
    "readouts_per_decade": 1,
    "recovery_time": 0,
    "readout": "point",
}
_WAIT = {"band": BAND, "hold": 4, "timeout": 300}
_GATE_PINS = {"a": 3, "b": 5}
_DIES = [[0, 0], [1, 0]]


class Stored(NamedTuple):
    """A curve on disk, with its result and what it is filed under."""

    curve: Curve
    result: Threshold | None
    place: Place | None = None
    set_point: float | None = None


def _pins(name: str) -> dict[str, Any]:
    return {"gate": _GATE_PINS[name], "drain": _GATE_PINS[name] + 1, "ground": [1, 2]}


def bench_config(model: str, card: bool) -> BenchConfig:
    tables: dict[str, Any] = {
        role: {"model": model, "address": f"GPIB0::{at}::INSTR", "max_voltage": MAX_VOLTAGE}
        for role, at in UNITS.items()
    }
    tables["thermal"] = {
        "model": "lakeshore33x",
        "address": f"GPIB0::{THERMAL}::INSTR",
        "max_temperature": MAX_TEMPERATURE,
    }
    tables["simulation"] = {"device": "nmos"}
    if card:
        rows = {"gate": "A", "drain": "B", "ground": "D"}
        address = f"GPIB0::{MATRIX}::INSTR"
        tables["matrix"] = {"model": "keithley707a", "address": address, "rows": rows}
        tables["simulation"]["card"] = [
            {"vth": 0.3 + 0.03 * pin, "gate": pin, "drain": pin + 1, "source": 1, "body": 2}
            for pin in _GATE_PINS.values()
        ]
    return BenchConfig.model_validate(tables)


@dataclass(frozen=True)
class Single:
    """One run on one device, saved in a folder."""

    kind: str
    settings: dict[str, Any] = field(default_factory=dict)
    card: bool = False
    resumes = False

    def run(self, bench: Bench, world: World, operator: Callable[[str], bool]) -> bool:
        settings = {**_SWEEP, **_SIZE, "method": _METHOD, "sample": "A", **self.settings}
        procedure = make_procedure(self.kind, pins=_pins("a") if self.card else "", **settings)
        planned = sum(isinstance(step, Trace) for step in procedure.planned_steps())
        outcome = measure(procedure, bench, out=world.folder, should_stop=lambda: world.stop_asked)
        # What became of the stress after the last read-out of a broken run, nobody can know.
        if outcome.stress and (outcome.device_fault or len(outcome.curves) >= planned):
            world.claimed_stress = outcome.stress.stress_time
        return outcome.status == "finished"

    def stored(self, folder: Path) -> Iterator[Stored]:
        for path in folder.glob("*.csv"):
            try:
                curves = read(path)
            except InputError:  # It holds no points.
                continue
            entries = entries_of([(curve,) for curve in curves], _METHOD, {})
            results = {entry.curves[0]: entry.result for entry in entries}
            yield from (Stored(curve, results.get(curve)) for curve in curves)


@dataclass(frozen=True)
class Lot:
    """Two sites on each of some wafers: two dies, or the two devices under a card."""

    wafers: tuple[str, ...] = ("W1",)
    temperatures: tuple[float, ...] = ()
    stress: bool = False
    card: bool = False
    manual: bool = False
    dies: int = 2
    resumes = True

    def run(self, bench: Bench, world: World, operator: Callable[[str], bool]) -> bool:
        return run_lot(
            wafer_runs(self._plan(), self.wafers, world.folder),
            operator,
            bench=bench,
            prompt=operator if self.manual else None,
            should_stop=lambda: world.stop_asked,
            on_site=lambda record, _: world.sites_reported.add((world.wafer, record.site)),
        )

    def stored(self, folder: Path) -> Iterator[Stored]:
        for store in stores_in(folder):
            for record in store.records():
                site, curves = record.site, store.curves(record)
                place = Place(
                    store.wafer.id, site.die, _GATE_PINS[site.subsite] if self.card else None
                )
                for one in record.findings.results:
                    yield Stored(curves[one.curves[0]], one.result, place, site.set_point)
            yield from (Stored(curve, None) for curve in _every_curve(store))

    def _plan(self) -> Plan:
        sweep = _SWEEP | _STRESS if self.stress else _SWEEP
        subsite = {"procedure": "stress" if self.stress else "linear", "method": _METHOD}
        subsites = [{"name": "a", **subsite, **_SIZE, "sweep": sweep}]
        if self.card:
            subsites = [subsites[0] | {"name": name, "pins": _pins(name)} for name in _GATE_PINS]
        return Plan.model_validate(
            {
                "version": 2,
                "bench": "sim:nmos",
                "wafer": {"lot": "L", "id": "W1", "diameter": 0.05, "die_size": [0.01, 0.01]},
                "dies": {"select": "list", "list": _DIES[: 1 if self.card else self.dies]},
                "temperatures": list(self.temperatures),
                "run": {f"temperature_{name}": value for name, value in _WAIT.items()},
                "subsites": subsites,
            }
        )


def stores_in(folder: Path) -> Iterator[Store]:
    for path in folder.rglob(FILE_NAME):
        try:
            with Store(path.parent) as store:
                yield store
        except NoRunError:
            continue


def _every_curve(store: Store) -> list[Curve]:
    """Also those of touchdowns that do not count."""
    return [unpack_curve(row) for row in store._rows("SELECT * FROM curves")]


Job = Single | Lot
_HOT_STRESS = _STRESS | _WAIT | {"stress_temperature": 320}
JOBS: dict[str, Job] = {
    "sweep": Single("linear"),
    "slow sweep": Single("linear", {"delay": 2}),
    "temperature series": Single("temperature", {"temperatures": "310, 320", **_WAIT}),
    "stress": Single("stress", _STRESS | {"recovery_time": 10}),
    "hot stress": Single("stress", _HOT_STRESS | {"readout": "sweep"}),
    "stress on a card": Single("stress", _STRESS | {"stress_time": 200}, card=True),
    "card": Lot(card=True),
    "hot card": Lot(temperatures=(320,), card=True),
    "hot manual station": Lot(temperatures=(325,), manual=True),
    "stressed wafer": Lot(stress=True),
    "wafer stressed twice": Lot(temperatures=(300, 306), stress=True, dies=1),
    "hot lot": Lot(("W1", "W2"), (325,)),
}
