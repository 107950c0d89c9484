"""A lock on each instrument, so that two programs on one computer never share a bench."""

import contextlib
import hashlib
from collections.abc import Iterable
from pathlib import Path

from filelock import FileLock

from vthlab.errors import BenchError
from vthlab.support import windows

# Not the temporary folder that the environment names: it differs between users and programs.
_FOLDER = Path("/tmp/vthlab-locks")


def lock_all(names: Iterable[str]) -> contextlib.ExitStack:
    """Return a stack that holds the locks. The system frees them if the program dies."""
    with contextlib.ExitStack() as stack:
        for name in sorted(names):
            try:
                stack.enter_context(_lock(hashlib.sha256(name.encode()).hexdigest()[:24]))
            except TimeoutError:
                raise BenchError(
                    f"The bench is in use: another program holds the lock on {name}. "
                    "Wait for it to finish, or close it."
                ) from None
            except OSError as error:
                raise BenchError(f"Cannot lock {name} against other programs: {error}.") from None
        return stack.pop_all()


def _lock(key: str) -> contextlib.AbstractContextManager[object]:
    if windows.kernel32():  # There a lock file that one user has made is closed to the others.
        return windows.sole_use_of(f"vthlab-{key}")
    with contextlib.suppress(FileExistsError):
        _FOLDER.mkdir()
        _FOLDER.chmod(0o777)
    return FileLock(_FOLDER / f"{key}.lock", timeout=0, mode=0o666, thread_local=False)
