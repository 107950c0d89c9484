"""The Keithley 707B and 708B, in their own command language, TSP."""

import re
from collections.abc import Sequence

from vthlab.errors import BenchError, InputError
from vthlab.instruments.switches.interface import Crosspoint, Matrix

_COLUMNS_ON_A_CARD = 12
_CHANNEL = re.compile(r"([1-6])([A-H])(0[1-9]|1[0-2])")


class Keithley707B(Matrix):
    """Pins are numbered on through the slots, as on a 707A: pin 13 is column 1 of slot 2."""

    def identify(self) -> str:
        reply = self.ask("*IDN?")
        if not re.search(r"Model 70[78]B", reply, re.IGNORECASE):
            raise InputError(f"it answers {reply!r}, which is no 707B or 708B")
        return reply

    def reset(self) -> None:
        self.adapter.write("")  # It ends a line that was cut short.
        self.adapter.write("errorqueue.clear()")

    def open_all(self) -> None:
        self._run('channel.open("allslots")')

    def close(self, crosspoints: Sequence[Crosspoint]) -> None:
        self._run(f'channel.close("{",".join(map(_channel, crosspoints))}")')

    def closed(self) -> list[Crosspoint]:
        reply = self.ask('print(channel.getclose("allslots"))')
        found = []
        for name in re.split("[;,]", reply) if reply != "nil" else ():
            if not (parts := _CHANNEL.fullmatch(name.strip())):
                raise BenchError(f"its list of closed relays cannot be read: {reply[:80]!r}")
            slot, row, column = parts.groups()
            found.append(Crosspoint(row, (int(slot) - 1) * _COLUMNS_ON_A_CARD + int(column)))
        return found

    def first_pin(self) -> int:
        """Return the lowest pin that has a card behind it. A card gives its model number first."""
        for pin in range(1, self.pins, _COLUMNS_ON_A_CARD):
            slot = pin // _COLUMNS_ON_A_CARD + 1
            if re.match(r"\d{4}", self.ask(f"print(slot[{slot}].idn)")):
                return pin
        return 1

    def _run(self, command: str) -> None:
        """Return once the relays have settled, or raise the error that the matrix has noted."""
        self.adapter.write(command)
        self.ask("*OPC?")
        code, *words = self.ask("print(errorqueue.next())").split("\t")
        if float(code):
            raise BenchError(f"it refused {command}: {words[0] if words else code}")


class Keithley708B(Keithley707B):
    pins = _COLUMNS_ON_A_CARD


def _channel(crosspoint: Crosspoint) -> str:
    slot, column = divmod(crosspoint.pin - 1, _COLUMNS_ON_A_CARD)
    return f"{slot + 1}{crosspoint.row}{column + 1:02}"
