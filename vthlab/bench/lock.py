"""A lock on each instrument, so that two programs on one computer never share a bench."""

import contextlib
import hashlib
import os
import tempfile
from collections.abc import Iterable
from pathlib import Path

from filelock import FileLock, Timeout

from vthlab.errors import BenchError


def lock_all(names: Iterable[str]) -> contextlib.ExitStack:
    """Hold the locks until the stack is closed. The system frees them if the program dies."""
    # On Windows the temporary folder belongs to one user, but the bench does not.
    folder = Path(os.environ.get("PROGRAMDATA") or tempfile.gettempdir()) / "vthlab-locks"
    folder.mkdir(exist_ok=True)
    with contextlib.suppress(PermissionError):  # Another user made it.
        folder.chmod(0o777)
    with contextlib.ExitStack() as stack:
        for name in sorted(names):
            path = folder / f"{hashlib.sha256(name.encode()).hexdigest()[:24]}.lock"
            try:
                stack.enter_context(FileLock(path, timeout=0, mode=0o666, thread_local=False))
            except Timeout:
                raise BenchError(
                    f"The bench is in use: another program holds the lock on {name}. "
                    "Wait for it to finish, or close it."
                ) from None
        return stack.pop_all()
