"""Whether a file may lie on another computer, where SQLite's write-ahead log is not safe."""

import sys
from pathlib import Path, PurePath

_MOUNTS = Path("/proc/self/mounts")
#: File systems that are known to be local. Any other may be a share, and is treated as one.
_LOCAL = (
    *("ext2", "ext3", "ext4", "xfs", "btrfs", "zfs", "f2fs", "bcachefs", "tmpfs", "overlay"),
    *("vfat", "exfat", "ntfs3"),
)


def may_be_shared(path: Path) -> bool:
    """Return False only if the path is known to lie on a disk of this computer."""
    real = path.resolve()  # On Windows it turns a mapped drive into \\server\share.
    if sys.platform == "win32":
        return names_a_server(real)
    try:
        return file_system(real, _MOUNTS.read_text("utf-8", "replace")) not in _LOCAL
    except OSError:
        return True


def names_a_server(path: PurePath) -> bool:
    r"""A local drive ends in a colon, also when it is written as `\\?\C:`."""
    return not path.drive.endswith(":")


def file_system(path: PurePath, mounts: str) -> str:
    """Return the type of the innermost mount that holds the path, from a table like fstab."""
    rows = (line.split() for line in mounts.splitlines())
    types = {row[1].replace("\\040", " "): row[2] for row in rows if len(row) > 2}
    return types.get(max(filter(path.is_relative_to, types), key=len, default=""), "")
