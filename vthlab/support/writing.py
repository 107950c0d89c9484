"""Write files so that nothing already there is lost."""

import itertools
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


def numbered_names(stem: str) -> Iterator[str]:
    """Yield `stem`, `stem_2`, `stem_3` and so on, for the caller to take the first free one."""
    yield stem
    yield from (f"{stem}_{number}" for number in itertools.count(2))


@contextmanager
def atomic_write(path: Path) -> Iterator[Path]:
    """Yield a draft that takes the place of `path` once it is complete and on the disk."""
    draft = path.with_name(f"{path.name}.part")
    draft.touch()
    try:
        yield draft
        with draft.open("ab") as file:
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
