"""Write files so that nothing already there is lost."""

import itertools
import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from vthlab.support.retry import when_unlocked


def numbered_names(stem: str) -> Iterator[str]:
    """Yield `stem`, `stem_2`, `stem_3` and so on, for the caller to take the first free one."""
    yield stem
    yield from (f"{stem}_{number}" for number in itertools.count(2))


@contextmanager
def atomic_write(path: Path) -> Iterator[Path]:
    """Yield a draft that takes the place of `path` once it is complete and on the disk."""
    draft = path.with_name(f"{path.name}.part")
    when_unlocked(draft.touch)
    try:
        yield draft
        with when_unlocked(lambda: draft.open("ab")) as file:
            os.fsync(file.fileno())
        when_unlocked(lambda: draft.replace(path))
    finally:
        with suppress(PermissionError):
            draft.unlink(missing_ok=True)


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
