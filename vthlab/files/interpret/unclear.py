"""The error for a table that leaves open which columns to use."""

from vthlab.errors import InputError
from vthlab.files.tables.table import Column


class UnclearError(InputError):
    """Flags would settle it. `gate` and `current` are the columns that are known or likeliest."""

    def __init__(
        self, problem: str, gate: Column | None = None, current: Column | None = None
    ) -> None:
        super().__init__(problem)
        self.gate, self.current = gate, current


class NoSweepError(UnclearError):
    """No voltage is swept, as in a log of raw readings or of a current against time."""
