"""Lines of text over TCP, for a `Connection`."""

import socket

_CONNECT_SECONDS = 5.0
_LONGEST_LINE = 1 << 16


class LineSocket:
    """Unlike PyVISA-py's socket resource, it notices at once when the peer has gone.

    With `pause_ends_line`, so many seconds of silence end a line that has no newline.
    """

    def __init__(self, host: str, port: int) -> None:
        self._socket = socket.create_connection((host, port), _CONNECT_SECONDS)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._received = b""
        self.timeout = _CONNECT_SECONDS * 1000
        self.pause_ends_line: float | None = None

    def write(self, command: str) -> None:
        self._socket.settimeout(self.timeout / 1000)
        self._socket.sendall(f"{command}\n".encode("ascii"))

    def read(self) -> str:
        while b"\n" not in self._received:
            pause = self.pause_ends_line if self._received else None
            self._socket.settimeout(pause or self.timeout / 1000)
            try:
                data = self._socket.recv(_LONGEST_LINE)
            except TimeoutError:
                if pause:
                    break
                raise
            if not data:
                raise ConnectionError("the other end closed the connection")
            self._received += data
            if len(self._received) > _LONGEST_LINE:
                raise ConnectionError("the reply does not end")
        line, _, self._received = self._received.partition(b"\n")
        return line.decode("latin-1").rstrip("\r")

    def close(self) -> None:
        self._socket.close()
