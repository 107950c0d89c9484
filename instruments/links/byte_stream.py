"""Bytes over TCP or a serial port. Every failure is an OSError."""

import socket
from typing import Protocol

import serial

_PATIENCE = 5.0
_CHUNK = 1 << 16


class ByteStream(Protocol):
    def send(self, data: bytes) -> None: ...

    def receive(self, timeout: float) -> bytes:
        """Whatever has come, as soon as anything has; nothing after `timeout` seconds."""

    def close(self) -> None: ...


class TcpStream:
    def __init__(self, host: str, port: int) -> None:
        self._socket = socket.create_connection((host, port), _PATIENCE)
        # Otherwise two short sends in a row cost 40 ms.
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def send(self, data: bytes) -> None:
        self._socket.settimeout(_PATIENCE)
        self._socket.sendall(data)

    def receive(self, timeout: float) -> bytes:
        self._socket.settimeout(timeout)
        try:
            data = self._socket.recv(_CHUNK)
        except (TimeoutError, BlockingIOError):
            return b""
        if not data:
            raise ConnectionError("the other end closed the connection")
        return data

    def close(self) -> None:
        self._socket.close()


class SerialStream:
    """`device` is a port's name, or one of pyserial's URLs."""

    def __init__(self, device: str) -> None:
        self._port = serial.serial_for_url(device, 115200, write_timeout=_PATIENCE, exclusive=True)

    def send(self, data: bytes) -> None:
        self._port.write(data)

    def receive(self, timeout: float) -> bytes:
        if not (waiting := self._port.in_waiting) and not timeout:
            return b""
        if not waiting and self._port.timeout != timeout:  # Setting it reconfigures the port.
            self._port.timeout = timeout
        return bytes(self._port.read(waiting or 1))

    def close(self) -> None:
        self._port.close()
