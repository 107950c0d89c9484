"""Write files so that nothing already there is lost."""

import itertools
import logging
import os
import re
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from vthlab.errors import InputError
from vthlab.support.retry import when_unlocked

log = logging.getLogger(__name__)

_IN_USE = "it is open in another program, or read-only"
_DEVICE_NAME = re.compile(
    r"(?i)^(?:CON|PRN|AUX|NUL|CON(?:IN|OUT)\$|(?:COM|LPT)[0-9¹²³])(?= *(?:\.|$))"
)


def numbered_names(stem: str) -> Iterator[str]:
    """Yield `stem`, `stem_2`, `stem_3` and so on, for the caller to take the first free one."""
    yield stem
    yield from (f"{stem}_{number}" for number in itertools.count(2))


@contextmanager
def atomic_write(path: Path) -> Iterator[Path]:
    """Yield a draft that takes the place of `path` once it is complete and on the disk.

    This is for the program's own files. `save_file` is for those that a user may have open.
    """
    with draft_of(path) as draft:
        yield draft
        flush_to_disk(draft)
        try:
            when_unlocked(lambda: draft.replace(path))
        except PermissionError as error:
            raise PermissionError(error.errno, _IN_USE, str(path)) from error


def check_writable(path: Path) -> None:
    """Raise InputError unless `path` can be written now. Call it before the work that fills it.

    It makes the folder, and leaves a file of that name as it is.
    """
    with _reported(path):
        _make_room(path)
        with draft_of(path), suppress(FileNotFoundError):
            try:
                path.open("r+b").close()
            except PermissionError:
                raise InputError(
                    f"Cannot write {path}: {_IN_USE}. Close it, or give another name."
                ) from None


def save_file(path: Path, write: Callable[[Path], object]) -> Path:
    """Save a table, plot or report whole or not at all, and return where it is.

    If another program holds the old file, as Excel does on Windows, the new one gets a number
    after its name, and a warning says so. Any other obstacle raises InputError.

    Args:
        path: Where it should go. Its folder is made.
        write: Fills the draft whose path it is given.
    """
    with _reported(path):
        _make_room(path)
        with draft_of(path) as draft:
            write(draft)
            flush_to_disk(draft)
            try:
                return when_unlocked(lambda: draft.replace(path))
            except PermissionError:
                names = map(path.with_stem, numbered_names(path.stem))
                spare = next(name for name in names if name != path and not name.exists())
                draft.replace(spare)
    log.warning("%s stays as it was, since %s. The new one is %s.", path, _IN_USE, spare)
    return spare


def portable_name(name: str) -> str:
    """Return a name that is no device to Windows, which takes AUX and con.csv for such."""
    return _DEVICE_NAME.sub(r"\g<0>_", name)


def rescue_folders(lost: Path) -> Iterator[Path]:
    """Yield folders, which exist by then, for data that can no longer go to the folder `lost`."""
    places: tuple[Callable[[], Path], ...] = (
        lambda: lost.absolute().with_name(f"{lost.absolute().name}-rescued"),
        lambda: Path.home() / "vthlab-rescued",
        lambda: Path(tempfile.mkdtemp(prefix="vthlab-rescued-")),
    )
    for place in places:
        try:
            (folder := place()).mkdir(exist_ok=True)
        except (OSError, RuntimeError, ValueError):  # There may be no home, or no parent.
            continue
        yield folder


@contextmanager
def draft_of(path: Path) -> Iterator[Path]:
    """Yield an empty file beside `path`, which is removed unless it has been moved."""
    draft = path.with_name(f"{path.name}.part")
    when_unlocked(draft.touch)
    try:
        yield draft
    finally:
        with suppress(PermissionError):
            draft.unlink(missing_ok=True)


def flush_to_disk(draft: Path) -> None:
    with when_unlocked(lambda: draft.open("ab")) as file:
        os.fsync(file.fileno())


def _make_room(path: Path) -> None:
    if "\0" in str(path):
        raise InputError(f"Cannot write {str(path)!r}: its name holds a NUL.")
    if path.is_dir():
        raise InputError(f"Cannot write {path}: it is a folder.")
    if sys.platform == "win32" and portable_name(path.name) != path.name:
        raise InputError(f"Cannot write {path}: Windows keeps that name for a device.")
    path.parent.mkdir(parents=True, exist_ok=True)


@contextmanager
def _reported(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}.") from None
