"""A probe card with several transistors under it, and the relays that lead to its pins."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, NamedTuple, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from vthlab.mock_instruments.physics.circuit import Circuit
from vthlab.mock_instruments.physics.devices import ROOM, Transistor, make_device
from vthlab.mock_instruments.physics.wafer import SimulatedDie, SimulatedWafer
from vthlab.support.toml_file import in_unit

Relay = tuple[str, int]  # row and pin
_Pin = Annotated[int, Field(ge=1)]
_INSULATION = 1e14  # ohms
_HARMLESS = 0.01  # volts, left on a cable


class CardDevice(BaseModel):
    """A `[[simulation.card]]` table: one transistor, and the pin on each of its pads."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)

    device: str = "nmos"
    vth: Annotated[float, in_unit("V")] | None = None
    gate: _Pin
    drain: _Pin
    source: _Pin
    body: _Pin | None = None

    @model_validator(mode="after")
    def _known_device(self) -> Self:
        make_device(self.device)
        return self

    def transistor(self, seed: int | None) -> Transistor:
        made = make_device(self.device, seed)
        return made if self.vth is None else replace(made, vth=self.vth)


class _Pads(NamedTuple):
    """The role that reaches each pad. None is a pad that floats."""

    gate: str | None
    drain: str | None
    source: str | None
    body: str | None


@dataclass(frozen=True, kw_only=True)
class _Network(Transistor):
    """What the units see of anything but one transistor that is wired as usual."""

    parts: tuple[tuple[Transistor, _Pads], ...]

    def drain_current(
        self, vg: float, vd: float, vb: float = 0.0, temperature: float = ROOM
    ) -> float:
        volts = {"gate": vg, "drain": vd, "back_gate": vb, "ground": 0.0, None: 0.0}
        total = vd / _INSULATION
        for device, pads in self.parts:
            if pads.drain and pads.source:
                gate, drain, _, body = (volts[role] - volts[pads.source] for role in pads)
                current = device.drain_current(gate, drain, body, temperature)
                total += current * ((pads.drain == "drain") - (pads.source == "drain"))
        return total

    def _channel(self, overdrive: float, vd: float, vb: float, temperature: float) -> float:
        raise NotImplementedError("Its parts have the channels.")


class SimulatedCard:
    """Puts into the circuit whatever the closed relays lead to.

    Args:
        rows: The row of each role. A role without one is wired straight to its pads.
        layout: The devices. With none, the circuit's own device lies at any pins that are chosen.

    Attributes:
        devices: What the needles touch, in the order of `layout`. None makes no contact.
        breaches: Every relay that moved under bias, and every pin that joined two rows.
        moves: How often a relay has moved.
    """

    def __init__(
        self,
        circuit: Circuit,
        rows: Mapping[str, str],
        layout: Sequence[CardDevice] = (),
        seed: int | None = None,
    ) -> None:
        self.circuit, self.rows, self.layout = circuit, dict(rows), list(layout)
        self.closed: frozenset[Relay] = frozenset()
        self.breaches: list[str] = []
        self.moves = 0
        self._plain = circuit.device
        self._nominal = [one.transistor(seed) for one in layout]
        self.devices: list[Transistor | None] = []
        self.touch(self._nominal or [self._plain])

    def touch(self, devices: Sequence[Transistor | None]) -> None:
        """Put the needles on these devices. With none, the card is lifted."""
        self.devices = list(devices)
        self._wire()

    def devices_on(
        self, wafer: SimulatedWafer, die: SimulatedDie, subsite: int
    ) -> list[Transistor | None]:
        """Return the devices under the card there, each with its own scatter and defects."""
        if not self.layout:
            return [wafer.device(die, subsite)]
        offset = wafer.nominal.vth - self._plain.vth if self._plain else 0.0
        return [
            replace(
                wafer, nominal=replace(one, vth=one.vth + offset), seed=1000 * wafer.seed + place
            ).device(die, subsite)
            for place, one in enumerate(self._nominal)
        ]

    def move_relays(self, closed: frozenset[Relay], time: float) -> None:
        live = [
            role
            for role, terminal in self.circuit.terminals.items()
            if terminal.on or abs(terminal.level_at(time)) > _HARMLESS
        ]
        for row, pin in sorted(closed ^ self.closed):
            self.moves += 1
            if live:
                moved = "closed" if (row, pin) in closed else "opened"
                self.breaches.append(f"{row}{pin} {moved} with bias on {', '.join(live)}")
        for row, pin in sorted(closed - self.closed):
            if others := sorted(r for r, p in closed if p == pin and r != row):
                self.breaches.append(f"pin {pin} joins row {row} to row {others[0]}")
        self.closed = closed
        self._wire()

    def _wire(self) -> None:
        parts = [(one, pads) for one, pads in zip(self.devices, self._pads(), strict=False) if one]
        conducting = [(one, pads) for one, pads in parts if "drain" in (pads.drain, pads.source)]
        gates = [one for one, pads in parts if pads.gate == "gate"]
        # A neighbour's gate on the same pin adds its leakage.
        leakiest = min((one.gate_resistance for one in gates), default=_INSULATION)
        if not (conducting or gates):
            self.circuit.device = None
        elif len(conducting) == 1 and self._is_usual(*conducting[0], leakiest):
            self.circuit.device = conducting[0][0]
        else:
            network = tuple(conducting)
            self.circuit.device = _Network(vth=0, gain=0, gate_resistance=leakiest, parts=network)

    def _is_usual(self, device: Transistor, pads: _Pads, gate_resistance: float) -> bool:
        gate = "drain" if self.circuit.gate_tied_to_drain else "gate"
        back_gate_astray = pads.body != "back_gate" and self._is_connected("back_gate")
        return (
            pads[:3] == (gate, "drain", "ground")
            and not back_gate_astray
            and gate_resistance >= device.gate_resistance
        )

    def _pads(self) -> Iterator[_Pads]:
        if not self.layout:
            gate = "drain" if self.circuit.gate_tied_to_drain else "gate"
            usual = (gate, "drain", "ground", "back_gate")
            yield _Pads(*(role if self._is_connected(role) else None for role in usual))
        for one in self.layout:
            yield _Pads(
                self._role_at(one.gate, "gate"),
                self._role_at(one.drain, "drain"),
                self._role_at(one.source, "ground"),
                self._role_at(one.body, "back_gate"),
            )

    def _is_connected(self, role: str) -> bool:
        return role not in self.rows or any(row == self.rows[role] for row, _ in self.closed)

    def _role_at(self, pin: int | None, usual: str) -> str | None:
        switched = (role for role, row in self.rows.items() if (row, pin) in self.closed)
        return next(switched, None if usual in self.rows else usual)
