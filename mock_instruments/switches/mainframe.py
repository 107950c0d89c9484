"""What every simulated matrix has: a memory of what is closed, and relays that follow it late."""

import math
from collections.abc import Iterable

from vthlab.mock_instruments.links.bus import BusDevice, Fault
from vthlab.mock_instruments.switches.card import Relay, SimulatedCard

COLUMNS_ON_A_CARD = 12


class Mainframe(BusDevice):
    """`model` is "707" with six slots, or "708" with one. `cards` are the slots that hold one."""

    def __init__(self, model: str, card: SimulatedCard) -> None:
        self.model, self.card = model, card
        self.cards = set(range(1, 7)) if model == "707" else {1}
        self.columns = COLUMNS_ON_A_CARD * len(self.cards)
        self.closed: frozenset[Relay] = frozenset()
        self.power_up()

    def power_up(self) -> None:
        """Forget the settings, and any command or reply on its way."""

    def switch(self, closed: Iterable[Relay]) -> None:
        self.closed = frozenset(closed)
        self.due = self.bus.now() + self.bus.behaviour.matrix_settling_time

    def step(self) -> None:
        self.due = math.inf
        self.card.move_relays(self.closed, self.bus.now())

    def suffer(self, fault: Fault) -> None:
        if fault is Fault.POWER_CYCLE:
            self.power_up()
            self.closed = frozenset()
            self.step()
