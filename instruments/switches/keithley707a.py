"""The Keithley 707A and 708A, whose commands are letters that run at an X."""

import re
from collections.abc import Sequence

from vthlab.errors import BenchError, InputError
from vthlab.instruments.links.link import LinkError
from vthlab.instruments.switches.interface import Crosspoint, Matrix

_MOST_IN_A_COMMAND = 25
_IDENTITY = re.compile(r"70[78]")
_CROSSPOINT = re.compile(r"([A-H]) ?(\d{1,3})")
_CROSSPOINTS = re.compile(rf"\b(?:{_CROSSPOINT.pattern})+\b")  # with no commas between them
_WAY_ROUND = (
    "If the matrix is sound, set read_back = false under [matrix], and send us the transcript "
    "of vthlab check"
)


class Keithley707A(Matrix):
    """Each step is a string of its own, as the order of commands within one is not known.

    It never sends R0, which would erase the set-ups that the lab has stored.
    """

    def identify(self) -> str:
        reply = self.ask("*IDN?")
        self.adapter.connection.clear()  # With no X, the question would spoil the next string.
        if newer := re.search(r"Model (70[78])B", reply, re.IGNORECASE):
            raise InputError(f'it is a {newer[1]}B, whose model is "keithley{newer[1]}b"')
        if not _IDENTITY.match(reply):
            raise InputError(f"it answers {reply!r}, which is no 707A or 708A")
        return f"Keithley {reply}"

    def reset(self) -> None:
        self.adapter.connection.clear()
        # A trigger would step to a stored set-up, and while one is being edited nothing switches.
        self.adapter.write("F0E0X")

    def open_all(self) -> None:
        self.adapter.write("P0X")

    def close(self, crosspoints: Sequence[Crosspoint]) -> None:
        for first in range(0, len(crosspoints), _MOST_IN_A_COMMAND):
            some = crosspoints[first : first + _MOST_IN_A_COMMAND]
            self.adapter.write(f"C{','.join(f'{row}{pin}' for row, pin in some)}X")

    def closed(self) -> list[Crosspoint]:
        """No real reply has been seen, so any list of letters with numbers is taken."""
        try:
            reply = self.ask("G2U2,0X")
        except LinkError as error:
            raise LinkError(f"it does not list its closed relays: {error}. {_WAY_ROUND}") from error
        unexplained = re.search(r"[1-9]|\bX+\b", _CROSSPOINTS.sub("", reply))
        if unexplained:  # Such as its identity, which it sends when it has missed the question.
            raise BenchError(
                f"its list of closed relays cannot be read: {reply[:80]!r}. {_WAY_ROUND}"
            )
        listed = ",".join(run[0] for run in _CROSSPOINTS.finditer(reply))
        return [Crosspoint(row, int(pin)) for row, pin in _CROSSPOINT.findall(listed)]


class Keithley708A(Keithley707A):
    pins = 12
