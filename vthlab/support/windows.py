"""What Windows' shells leave to a program, and the few calls to Windows that a bench needs."""

import contextlib
import ctypes
import glob
import sys
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

_CLOSE_LOGOFF_SHUTDOWN = (2, 5, 6)
_CONTINUOUS, _SYSTEM_REQUIRED = 0x80000000, 0x1
_ACCESS_DENIED, _ALREADY_EXISTS = 5, 183


@cache
def kernel32() -> Any:
    """Return the system's library, or None if this is not Windows."""
    library = None
    if sys.platform == "win32":
        library = ctypes.WinDLL("kernel32", use_last_error=True)
        library.CreateMutexW.restype = ctypes.c_void_p
        library.CloseHandle.argtypes = [ctypes.c_void_p]
        library.SetThreadExecutionState.argtypes = [ctypes.c_uint32]
        library.SetThreadExecutionState.restype = ctypes.c_uint32
    return library


def with_home(arguments: list[str]) -> list[str]:
    """Return the arguments with ~ before a slash as the home folder, which cmd.exe leaves to us."""
    if sys.platform != "win32":
        return arguments
    return [str(Path.home()) + one[1:] if one[:2] in ("~/", "~\\") else one for one in arguments]


def matching(pattern: str) -> list[str]:
    """Return the paths that fit a pattern, in order of name.

    Brackets are first taken for part of a name, as in run[1]/*.csv, and only then for a choice.
    """
    for reading in (pattern.replace("[", "[[]"), pattern):
        if matches := sorted(glob.iglob(reading, recursive=True)):  # noqa: PTH207 (absolute)
            return matches
    return []


def last_error() -> int:
    return int(getattr(ctypes, "get_last_error", lambda: 0)())


@cache
def before_console_closes(finish: Callable[[], None]) -> object:
    """Return the handler that calls `finish` before Windows ends the process.

    The cache keeps it alive, and installs it once. It is never removed, since removing a handler
    waits for the handlers that are running.
    """

    def handle(event: int) -> bool:
        if event in _CLOSE_LOGOFF_SHUTDOWN:
            finish()
        return False  # Ctrl-C goes on to Python's own handler.

    prototype = getattr(ctypes, "WINFUNCTYPE", ctypes.CFUNCTYPE)(ctypes.c_int, ctypes.c_uint32)
    handler = prototype(handle)
    kernel32().SetConsoleCtrlHandler(handler, True)
    return handler


@contextlib.contextmanager
def kept_awake() -> Iterator[None]:
    """Keep an idle computer from going to sleep."""
    before = kernel32().SetThreadExecutionState(_CONTINUOUS | _SYSTEM_REQUIRED)
    try:
        yield
    finally:
        kernel32().SetThreadExecutionState(before | _CONTINUOUS)


@contextlib.contextmanager
def sole_use_of(name: str) -> Iterator[None]:
    """Hold a name that all users of the computer share. Raises TimeoutError if it is taken."""
    handle = kernel32().CreateMutexW(None, False, f"Global\\{name}")
    error = last_error()
    try:
        if error in (_ALREADY_EXISTS, _ACCESS_DENIED):  # The latter if another user holds it.
            raise TimeoutError(name)
        if not handle:
            raise OSError(f"Windows error {error}")
        yield
    finally:
        if handle:
            kernel32().CloseHandle(handle)
