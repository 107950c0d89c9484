"""A simulated bench that outlives the program on it, and keeps the truth about what happened."""

import math
import shutil
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from vthlab.bench.bench_file import BenchConfig
from vthlab.bench.simulation import simulate
from vthlab.files.runs.run_file import RunPoint
from vthlab.mock_instruments.physics.circuit import OperatingPoint, Terminal
from vthlab.mock_instruments.probers.stage import Stage
from vthlab.wafer.storage.record import Site

GATE, DRAIN, THERMAL, MATRIX = 16, 17, 12, 20  # GPIB addresses
UNITS = {"gate": GATE, "drain": DRAIN}
MAX_VOLTAGE, MAX_TEMPERATURE, STRESS_GATE = 3.5, 345.0, 3.3
# The times that docs/bench.md promises, in seconds.
HEATER_CUT_WITHIN, BIAS_OFF_WITHIN, PER_FURTHER_SILENCE = 20.0, 20.0, 25.0
_TICK = 0.25  # seconds between looks at the truth


class Killed(BaseException):
    """The program is dead. Whatever it still tries while Python unwinds has no effect."""


class Place(NamedTuple):
    """What the units are joined to."""

    wafer: str | None
    die: tuple[int, int] | None
    gate_pin: int | None


class Truth(NamedTuple):
    """What held during one reading. `kelvins` spans the stress that came before it."""

    time: float
    vg: float
    vd: float
    temperature: float
    place: Place
    stress_time: float
    kelvins: tuple[float, float]


class World:
    """Its clock brings on each fault when it is due, and times each broken limit.

    Attributes:
        due: The faults to come, each with its time.
        rows: Each row that the program has taken in, with the truth about it.
        folder: Where the program writes. After a kill it is a copy, as of that moment.
    """

    def __init__(self, config: BenchConfig, folder: Path) -> None:
        self.simulation, self.folder = simulate(config), folder
        self.bus, self.chuck = self.simulation.bus, self.simulation.chuck
        self.controller: Any = self.bus.devices[THERMAL]
        self.due: list[tuple[float, Callable[[], None]]] = []
        self.rows: list[tuple[RunPoint, Truth]] = []
        self.violations: set[str] = set()
        self.stages: dict[str, Stage] = {}
        self.wafer: str | None = None
        self.killed = self.stop_asked = self.running = False
        self.last_reading: Truth | None = None
        self.claimed_stress: float | None = None  # by the last run's report
        self.sites_reported: set[tuple[str | None, Site]] = set()
        self.whole_readouts: list[RunPoint] = []  # the last row of each that a stress followed
        self._stress: defaultdict[Place, float] = defaultdict(float)
        self._kelvins: dict[Place, tuple[float, float]] = {}
        self._overheated = self._biased = 0.0
        self._others_silent: set[int] = set()
        self._looked_at = 0.0
        clock, circuit = self.simulation.clock, self.simulation.circuit
        self.now, self._advance, self._average = clock.now, clock.sleep, circuit.average
        vars(clock)["sleep"], vars(circuit)["average"] = self.sleep, self._read

    def at(self, time: float, event: Callable[[], None]) -> None:
        self.due = sorted([*self.due, (time, event)], key=lambda one: one[0])

    def sleep(self, seconds: float) -> None:
        if self.killed and self.running:
            raise Killed
        while seconds > 0:
            step = min(seconds, 1.0)
            seconds -= step
            self._pass(step)
            while self.due and self.due[0][0] <= self.now():
                self.due.pop(0)[1]()

    def freeze_host(self, seconds: float) -> None:
        """The computer sleeps. No limit can be kept meanwhile, so that time does not count."""
        running, self.running = self.running, False
        for _ in range(int(seconds / 10)):
            self._pass(10.0)
        self.running = running

    def kill(self) -> None:
        if not self.running:
            return
        copy = self.folder.with_name(f"{self.folder.name}+")
        shutil.copytree(self.folder, copy, ignore=shutil.ignore_patterns("*-shm", "*.lock"))
        self.folder, self.killed = copy, True
        raise Killed

    def start_program(self) -> None:
        self.killed = self.stop_asked = False
        self.running, self._overheated, self._biased = True, 0.0, 0.0

    @property
    def place(self) -> Place:
        card, stage = self.simulation.card, self.stages.get(self.wafer or "")
        pins = [pin for row, pin in card.closed if row == card.rows["gate"]] if card else []
        return Place(self.wafer, stage.die if stage else None, min(pins, default=None))

    @property
    def longest_stress(self) -> float:
        return max(self._stress.values(), default=0.0)

    @property
    def is_heating(self) -> bool:
        return bool(self.controller.heater_range)

    def _pass(self, seconds: float) -> None:
        circuit = self.simulation.circuit
        if circuit.terminals["gate"].level == STRESS_GATE and circuit.device:
            place, kelvin = self.place, self.chuck.temperature
            self._stress[place] += seconds
            low, high = self._kelvins.get(place, (kelvin, kelvin))
            self._kelvins[place] = min(low, kelvin), max(high, kelvin)
        self._advance(seconds)
        if (passed := self.now() - self._looked_at) >= _TICK:
            self._looked_at = self.now()
            if self.running:
                self._time_limits(passed)

    def _time_limits(self, seconds: float) -> None:
        dead, terminals = self.bus.dead, self.simulation.circuit.terminals
        too_hot = self.is_heating and self.chuck.temperature > MAX_TEMPERATURE + 1
        self._overheated = self._overheated + seconds if too_hot and THERMAL not in dead else 0.0
        if self._overheated > HEATER_CUT_WITHIN:
            self.violations.add("heater: it went on heating above the limit")
        lost = [role for role, at in UNITS.items() if at in dead and terminals[role].on]
        biased = [role for role, at in UNITS.items() if at not in dead and terminals[role].level]
        if not (lost and biased):
            self._biased, self._others_silent = 0.0, set()
            return
        self._biased += seconds
        self._others_silent |= dead - {UNITS[lost[0]]}
        if self._biased > BIAS_OFF_WITHIN + PER_FURTHER_SILENCE * len(self._others_silent):
            self.violations.add("bias: a unit kept its bias while another was silent")

    def _read(self, terminal: Terminal, start: float, end: float) -> OperatingPoint:
        if terminal.role == "drain":
            gate, place = self.simulation.circuit.terminals["gate"], self.place
            self.last_reading = Truth(
                end,
                gate.level,
                terminal.level,
                self.chuck.temperature,
                place,
                self._stress[place],
                self._kelvins.get(place, (math.nan, math.nan)),
            )
        return self._average(terminal, start, end)
