"""A Keithley 707A or 708A. Letters collect in a buffer, and run at each X."""

import re
from collections import defaultdict

from vthlab.mock_instruments.switches.card import Relay, SimulatedCard
from vthlab.mock_instruments.switches.mainframe import Mainframe

_ROWS = "ABCDEFGH"
_MOST_CROSSPOINTS, _SET_UPS = 25, 100
_ON_EVERY_X = 4
_COMMAND = re.compile(r"([CN])([A-H]\d+(?:,[A-H]\d+)*)|([A-Z])([\d,]*)|(.)", re.DOTALL)
#: The highest number that each letter takes.
_HIGHEST = {"E": _SET_UPS, "F": 1, "G": 7, "K": 5, "M": 255, "S": 65_000, "T": 9, "Y": 3}
_HIGHEST |= {"P": _SET_UPS, "R": 0, "U": 8, "Z": _SET_UPS, "V": 11_111_111, "W": 11_111_111}
_ORDER = "REFGKMSTYVWZPNCU"
_READY, _SETTLED, _ERROR = 16, 8, 32


class SimulatedKeithley707A(Mainframe):
    """Set-up 0 is the relays. `set_ups` holds the stored ones, and `settings` each letter's."""

    def __init__(self, model: str, card: SimulatedCard) -> None:
        self.set_ups: dict[int, frozenset[Relay]] = defaultdict(frozenset)
        super().__init__(model, card)

    def power_up(self) -> None:
        self.settings = {"E": 0, "F": 0, "G": 0, "T": 7}
        self.error = False
        self._buffer, self._pointer = "", 0
        self._reply: str | None = None

    def listen(self, data: bytes) -> None:
        self._buffer += re.sub(r"\s", "", data.decode("latin-1"))
        *strings, self._buffer = self._buffer.split("X")
        for string in strings:
            self._run(string)
            if self.settings["T"] == _ON_EVERY_X:
                self.trigger()

    def talk(self) -> bytes | None:
        reply, self._reply = self._reply, None
        if reply is None:
            asked = self._buffer.endswith("*IDN?")
            if not asked and self.bus.behaviour.matrix_identity != "at any read":
                return None
            reply = f"{self.model}A03  "
        return f"{reply}\r\n".encode()

    def poll(self) -> int:
        return _READY | _SETTLED * (self.card.closed == self.closed) | _ERROR * self.error

    def trigger(self) -> None:
        if self.settings["F"]:
            self._pointer = min(self._pointer + 1, _SET_UPS)
            self.switch(self.set_ups[self._pointer])

    def clear(self) -> None:
        self._buffer, self._reply = "", None
        if self.bus.behaviour.matrix_clear == "opens the relays":
            self.power_up()
            self.switch(())

    def _run(self, string: str) -> None:
        behaviour = self.bus.behaviour
        found = [(m[1] or m[3] or m[5], m[2] or m[4] or "") for m in _COMMAND.finditer(string)]
        commands = [command for command in found if self._is_valid(*command)]
        if len(commands) < len(found):
            self.error = True
            if behaviour.matrix_bad_command == "voids the string":
                return
        if behaviour.matrix_order == "fixed":
            commands.sort(key=lambda command: _ORDER.index(command[0]))
        for command in commands:
            self._carry_out(*command)

    def _is_valid(self, letter: str, argument: str) -> bool:
        items = argument.split(",")
        if letter in "CN":
            return len(items) <= _MOST_CROSSPOINTS and all(
                item[:1].isalpha() and 1 <= int(item[1:]) <= self.columns for item in items
            )
        if letter not in _HIGHEST or not all(map(str.isdecimal, items)):
            return False
        pair = letter == "Z" or (letter == "U" and int(items[0]) in (2, 5))
        return len(items) == 1 + pair and int(items[0]) <= _HIGHEST[letter]

    def _carry_out(self, letter: str, argument: str) -> None:
        if letter in "CN":
            named = {(item[0], int(item[1:])) for item in argument.split(",")}
            before = self._set_up(edited := self.settings["E"])
            self._store(edited, before | named if letter == "C" else before - named)
            return
        first, *rest = map(int, argument.split(","))
        if letter == "P":
            self._store(first, frozenset())
        elif letter == "Z":
            self._store(rest[0], self._set_up(first))
        elif letter == "R":
            self.set_ups.clear()
            self.power_up()
            self.switch(())
        elif letter == "U":  # The layouts of the other status words are not known.
            self._reply = self._described(self._set_up(rest[0])) if first == 2 else None
            self.error &= first != 1
        else:
            self.settings[letter] = first

    def _set_up(self, number: int) -> frozenset[Relay]:
        return self.set_ups[number] if number else self.closed

    def _store(self, number: int, closed: frozenset[Relay]) -> None:
        if number:
            self.set_ups[number] = closed
        else:
            self.switch(closed)

    def _described(self, closed: frozenset[Relay]) -> str:
        """Formats other than the list all come as a grid."""
        behaviour = self.bus.behaviour
        if self.settings["G"] not in (2, 3) or behaviour.matrix_list == "grid":
            pins = range(1, self.columns + 1)
            return " ".join(
                f"{row} " + "".join("-X"[(row, pin) in closed] for pin in pins) for row in _ROWS
            )
        if not closed:
            return "" if behaviour.matrix_empty_list == "blank" else "SETUP 000"
        digits = 3 if behaviour.matrix_list == "padded" else 1
        return ",".join(f"{row}{pin:0{digits}}" for row, pin in sorted(closed))
