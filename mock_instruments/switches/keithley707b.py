"""A Keithley 707B or 708B: the part of TSP that opens, closes and lists channels."""

import math
import re
from collections import deque

from vthlab.mock_instruments.switches.card import Relay
from vthlab.mock_instruments.switches.mainframe import COLUMNS_ON_A_CARD, Mainframe

_CALL = re.compile(r"""channel\.(open|close|exclusiveclose)\(\s*(["'])(.*)\2\s*\)""")
_LISTING = re.compile(r"""print\(\s*channel\.getclose\(\s*(["'])(.*)\1\s*\)\s*\)""")
# No data queue is kept, and a channel has no settings to reset.
_WITHOUT_EFFECT = re.compile(r"dataqueue\.clear\(\)|channel\.reset\([^()]*\)")
_CHANNELS = re.compile(r"(\d)([A-H])(\d\d)(?::\1\2(\d\d))?")
# The codes are those of other TSP instruments.
_SYNTAX_ERROR, _BAD_CHANNEL = (-285, "TSP Syntax error"), (1115, "Parameter error: no such channel")


class SimulatedKeithley707B(Mainframe):
    """A reply waits until the relays have settled."""

    listen_rate = talk_rate = 100_000  # as on a 2600

    def power_up(self) -> None:
        self.errors: deque[tuple[int, str]] = deque()
        self._replies: deque[str] = deque()
        self._buffer = ""

    def listen(self, data: bytes) -> None:
        self._replies.clear()
        *lines, self._buffer = re.split("[\r\n]", self._buffer + data.decode("latin-1"))
        for line in filter(None, map(str.strip, lines)):
            try:
                if (reply := self._answer(line)) is not None:
                    self._replies.append(reply)
            except LookupError:
                self.errors.append(_BAD_CHANNEL)

    def talk(self) -> bytes | None:
        settled = self.due == math.inf
        return f"{self._replies.popleft()}\n".encode() if settled and self._replies else None

    def clear(self) -> None:
        self._buffer = ""
        self._replies.clear()

    def _answer(self, line: str) -> str | None:
        if line.upper() == "*IDN?":
            return f"Keithley Instruments Inc., Model {self.model}B, 0000000, 1.0.0"
        if line.upper() == "*OPC?":
            return "1"
        if line == "print(errorqueue.next())":
            code, text = self.errors.popleft() if self.errors else (0, "Queue Is Empty")
            return f"{code:.5e}\t{text}\t{20 * bool(code):.5e}\t{1:.5e}"
        if slot := re.fullmatch(r"print\(slot\[(\d)\]\.idn\)", line):
            return "7072,8x12 Semi Matrix,01.00a,0" if int(slot[1]) in self.cards else "Empty Slot"
        if listing := _LISTING.fullmatch(line):
            return ";".join(sorted(map(_name, self.closed & self._relays(listing[2])))) or "nil"
        if line == "errorqueue.clear()" or line.upper() == "*CLS":
            self.errors.clear()
        elif line.upper() == "*RST" or line == "reset()":
            self.switch(())
        elif _WITHOUT_EFFECT.fullmatch(line):
            pass
        elif call := _CALL.fullmatch(line):
            self._move(call[1], call[3])
        else:
            self.errors.append(_SYNTAX_ERROR)
        return None

    def _move(self, verb: str, names: str) -> None:
        if verb == "open":
            self.switch(self.closed - self._relays(names))
        elif "slot" in names:
            raise LookupError(names)
        elif verb == "close":
            self.switch(self.closed | self._relays(names))
        else:
            self.switch(self._relays(names) if names else ())

    def _relays(self, names: str) -> set[Relay]:
        if names == "allslots":
            return {(row, pin) for row in "ABCDEFGH" for pin in range(1, self.columns + 1)}
        relays = set()
        for name in re.split("[,;]", names):
            if not (found := _CHANNELS.fullmatch(name.strip())):
                raise LookupError(name)
            before = (int(found[1]) - 1) * COLUMNS_ON_A_CARD
            first, last = int(found[3]), int(found[4] or found[3])
            if not (int(found[1]) in self.cards and 1 <= first <= last <= COLUMNS_ON_A_CARD):
                raise LookupError(name)
            relays |= {(found[2], before + column) for column in range(first, last + 1)}
        return relays


def _name(relay: Relay) -> str:
    row, pin = relay
    return f"{(pin - 1) // COLUMNS_ON_A_CARD + 1}{row}{(pin - 1) % COLUMNS_ON_A_CARD + 1:02}"
