"""Readers for measured data, and the run files that we write."""

from pathlib import Path

from vthlab.curve import Curve
from vthlab.files.iccap import read_mdm

__all__ = ["read"]


def read(path: str | Path) -> list[Curve]:
    """The curves of a file, in file order."""
    return read_mdm(Path(path).read_text(encoding="latin-1"))
