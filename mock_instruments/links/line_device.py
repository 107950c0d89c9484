"""A base for simulated instruments that speak in lines of text."""

from collections import deque

from vthlab.mock_instruments.links.bus import BusDevice


class LineDevice(BusDevice):
    def __init__(self) -> None:
        self._replies: deque[str] = deque()

    def answer(self, line: str) -> str | None:
        """Carry out one line, and return its reply if it has one."""
        raise NotImplementedError

    def listen(self, data: bytes) -> None:
        self._replies.clear()  # A new command discards a reply that was never read.
        for line in data.decode("latin-1").splitlines():
            if line.strip() and (reply := self.answer(line.strip())) is not None:
                self._replies.append(reply)

    def talk(self) -> bytes | None:
        return f"{self._replies.popleft()}\r\n".encode() if self._replies else None

    def clear(self) -> None:
        self._replies.clear()
