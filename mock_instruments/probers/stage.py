"""The mechanics of a simulated probe station. It does as it is told, and records any breach."""

import re
from collections import Counter
from enum import StrEnum

from vthlab.mock_instruments.bench import SimulatedBench
from vthlab.mock_instruments.physics.wafer import SimulatedDie, SimulatedWafer

_Z_SECONDS, _STEP_SECONDS = 0.3, 0.6
CONTACT_UM, SEPARATION_GAP_UM = 10_000.0, 300.0
CELSIUS_RANGE = (-60.0, 300.0)
_REACHED_WITHIN = 0.5  # K


class MoveFault(StrEnum):
    STAYS_PUT = "stays put"  # The move is acknowledged, and nothing happens.
    OVERSHOOTS = "overshoots"  # A step is acknowledged, and ends on the next die.
    ERROR = "error"
    DROPS_BEFORE = "drops the link before the move"
    DROPS_AFTER = "drops the link after the move"


class StageError(Exception):
    """The station reports that it could not move."""


class Refusal(Exception):
    """A command that the station's software refuses: its error code, and the text."""


class Stage:
    """Puts the devices of `wafer` under the probes of `bench`.

    Attributes:
        breaches: Every move in contact or under bias, and every set point changed in contact.
        faults: What goes wrong, by the number of the move, from 0.
        set_points: Every chuck temperature that was asked for, in kelvin.
    """

    def __init__(self, bench: SimulatedBench, wafer: SimulatedWafer) -> None:
        self.bench, self.wafer = bench, wafer
        self.route = list(wafer.dies)
        self.route_index = {die: index for index, die in enumerate(self.route)}
        self.die, self.subsite = self.route[0], 0
        self.in_contact = False
        self.axes = ("right", "up")
        self.breaches: list[str] = []
        self.faults: dict[int, MoveFault] = {}
        self.moves = 0
        self.set_points: list[float] = []
        self._touchdowns: Counter[int] = Counter()
        self._set_point = bench.chuck.setpoint
        self._connect()

    @property
    def height(self) -> float:
        """Micrometres from zero."""
        return CONTACT_UM - (0.0 if self.in_contact else SEPARATION_GAP_UM)

    @property
    def chuck_state(self) -> str:
        """One of "reached", "cooling" and "heating"."""
        excess = self.bench.chuck.temperature - self.bench.chuck.setpoint
        if abs(excess) < _REACHED_WITHIN:
            return "reached"
        return "cooling" if excess > 0 else "heating"

    def has(self, die: SimulatedDie, subsite: int) -> bool:
        """Return whether that site is on the map."""
        return die in self.route_index and 0 <= subsite < self.wafer.subsites

    def step(self, die: SimulatedDie, subsite: int) -> None:
        """Move sideways to that site, also if the probes are down."""
        fault = self._begin("step", _STEP_SECONDS)
        if self.in_contact:
            self.breaches.append(f"step to {die} in contact")
        if fault is MoveFault.OVERSHOOTS:
            die = self.route[(self.route_index[die] + 1) % len(self.route)]
        if fault is not MoveFault.STAYS_PUT:
            if die != self.die:
                self._touchdowns.clear()
            self.die, self.subsite = die, subsite
        self._end(fault)

    def move_z(self, *, contact: bool) -> None:
        """Raise the chuck into contact, or lower it to separation."""
        seconds = _Z_SECONDS if contact != self.in_contact else 0.0
        fault = self._begin("contact" if contact else "separation", seconds)
        if fault is not MoveFault.STAYS_PUT and contact != self.in_contact:
            self.in_contact = contact
            if contact:
                self._touchdowns[self.subsite] += 1
            self._connect()
        self._end(fault)

    def set_temperature(self, kelvin: float) -> None:
        """Give the chuck a new set point."""
        self.set_points.append(kelvin)
        self.bench.chuck.setpoint = kelvin
        self._watch_set_point()

    def _watch_set_point(self) -> None:
        """A separate controller may have changed it, so each move looks too."""
        before, self._set_point = self._set_point, self.bench.chuck.setpoint
        if self.in_contact and self._set_point != before:
            self.breaches.append(f"set point of {self._set_point:g} K in contact")

    def _connect(self) -> None:
        touchdown = self._touchdowns[self.subsite]
        touching = self.in_contact and self.wafer.makes_contact(self.die, self.subsite, touchdown)
        if card := self.bench.card:
            card.touch(card.devices_on(self.wafer, self.die, self.subsite) if touching else ())
        else:
            self.bench.device = self.wafer.device(self.die, self.subsite) if touching else None

    def _begin(self, move: str, seconds: float) -> MoveFault | None:
        fault = self.faults.pop(self.moves, None)
        self.moves += 1
        self._watch_set_point()
        if live := self.bench.outputs_on():
            self.breaches.append(f"{move} with bias on {', '.join(live)}")
        if fault is MoveFault.ERROR:
            raise StageError("The move could not be carried out")
        if fault is MoveFault.DROPS_BEFORE:
            raise ConnectionError("the prober dropped the link")
        self.bench.bus.wait(seconds)
        return fault

    def _end(self, fault: MoveFault | None) -> None:
        if fault is MoveFault.DROPS_AFTER:
            raise ConnectionError("the prober dropped the link")


class SimulatedOperator:
    """The person at a manual station: does what a request says, and nothing more."""

    def __init__(self, stage: Stage) -> None:
        self._stage = stage

    def __call__(self, request: str) -> bool:
        if "Lift the probes" in request:
            self._stage.move_z(contact=False)
        if target := re.search(r"to die \((-?\d+), (-?\d+)\) subsite (\d+)", request):
            self._stage.step((int(target[1]), int(target[2])), int(target[3]))
        if "lower the probes" in request:
            self._stage.move_z(contact=True)
        return True
