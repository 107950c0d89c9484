"""Lines of text over TCP, for a `Connection`."""

import socket

_CONNECT_SECONDS = 5.0
_LONGEST_LINE = 1 << 16


class LineSocket:
    """Unlike PyVISA-py's socket resource, it notices at once when the peer has gone."""

    def __init__(self, host: str, port: int) -> None:
        self._socket = socket.create_connection((host, port), _CONNECT_SECONDS)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._lines = self._socket.makefile("rb")
        self.timeout = _CONNECT_SECONDS * 1000

    def write(self, command: str) -> None:
        self._socket.settimeout(self.timeout / 1000)
        self._socket.sendall(f"{command}\n".encode("ascii"))

    def read(self) -> str:
        line = self._lines.readline(_LONGEST_LINE)
        if not line.endswith(b"\n"):
            raise ConnectionError("the other end closed the connection")
        return line.decode("latin-1").rstrip("\r\n")

    def close(self) -> None:
        self._lines.close()
        self._socket.close()
