"""What a batch is asked to do with each file."""

import os
from dataclasses import dataclass, field
from typing import Any

from vthlab.extraction.methods.table import needs_pair
from vthlab.files.interpret.arguments import ReadArguments


@dataclass(frozen=True)
class Job:
    """`method` None stands for what a run file records, and else for "auto"."""

    method: str | None
    options: dict[str, Any]
    given: ReadArguments
    t_ox: float | None
    t_box: float | None
    reading: dict[str, Any] = field(default_factory=dict)  # `given`, as it was given
    folder: str = field(default_factory=os.getcwd)  # A worker may have started in another.

    @property
    def needs_pair(self) -> bool:
        return needs_pair(self.method)

    @property
    def stack(self) -> dict[str, float | None]:
        return {"t_ox": self.t_ox, "t_box": self.t_box}
