"""What the network fronts of the simulated bus share: a loopback server, and real time."""

import contextlib
import logging
import os
import socket
import socketserver
import struct
import threading
import time
from collections.abc import Iterator
from typing import Any, Self

from vthlab.errors import BenchError
from vthlab.mock_instruments.links.bus import Bus

log = logging.getLogger(__name__)

HOST = "127.0.0.1"
_RESET_ON_CLOSE = struct.pack("HH" if os.name == "nt" else "ii", 1, 0)
_SECONDS_TO_LEAVE = 5.0


class BusServer(socketserver.ThreadingTCPServer):
    """Serves inside a `with` block, one thread for each client. Port 0 takes any free port."""

    allow_reuse_address = os.name != "nt"  # On Windows it would let two servers share a port.
    request_queue_size = 64
    # On Windows, shutting a socket down need not wake the thread that waits on it.
    daemon_threads = True

    def __init__(self, bus: Bus, port: int = 0) -> None:
        self.bus = bus
        self._clients: set[socket.socket] = set()
        self._idle_since = time.monotonic()
        try:
            super().__init__((HOST, port), socketserver.BaseRequestHandler)
        except OSError as error:
            raise BenchError(
                f"Cannot listen on port {port}: {error.strerror}. Port 0 takes any free one."
            ) from None
        self.port: int = self.server_address[1]

    def converse(self, client: socket.socket) -> None:
        """Serve one client until it leaves. A ConnectionError drops it."""
        raise NotImplementedError

    @contextlib.contextmanager
    def transaction(self) -> Iterator[Bus]:
        """The bus, once the real time since its last use has passed on its clock too."""
        with self.bus.lock:
            self.bus.wait(time.monotonic() - self._idle_since)
            try:
                yield self.bus
            finally:
                self._idle_since = time.monotonic()

    def drop_clients(self) -> None:
        for client in list(self._clients):
            with contextlib.suppress(OSError):
                client.shutdown(socket.SHUT_RDWR)

    def process_request(self, request: Any, client_address: Any) -> None:
        self._clients.add(request)
        super().process_request(request, client_address)

    def finish_request(self, request: Any, client_address: Any) -> None:
        try:
            request.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self.converse(request)
        except OSError as error:
            log.debug("Dropped a client: %s", error)
            # PyVISA-py notices a reset at once, but waits out its time-out after a plain close.
            with contextlib.suppress(OSError):
                request.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, _RESET_ON_CLOSE)

    def shutdown_request(self, request: Any) -> None:
        self._clients.discard(request)
        request.close()

    def __enter__(self) -> Self:
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self.shutdown()
        self.drop_clients()
        deadline = time.monotonic() + _SECONDS_TO_LEAVE
        while self._clients and time.monotonic() < deadline:
            time.sleep(0.005)
        self.server_close()
