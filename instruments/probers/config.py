"""The `[prober]` table of a bench file."""

import re
from typing import Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from vthlab.instruments.links.link import canonical_address

_PORTS = {"sentio": 35555, "velox": 1412}
_VISA_SOCKET = re.compile(r"TCPIP\d*::([^:\s]+)::(\d+)::SOCKET", re.IGNORECASE)
_HOST = re.compile(r"([\w.-]+)(?::(\d+))?")


class ProberConfig(BaseModel):
    """A probe station.

    Attributes:
        model: "sentio" (MPI), "velox" (FormFactor), or "manual" for a station worked by hand.
        address: `host`, `host:port` or a VISA address.
        timeout: Seconds that one move may take.
        first_subsite: The number that a Velox gives its first subsite in step commands.
    """

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    model: Literal["sentio", "velox", "manual"]
    address: str | None = None
    timeout: float = Field(default=120.0, gt=0, le=6000)
    first_subsite: Literal[0, 1] = 0

    @property
    def tcp(self) -> tuple[str, int] | None:
        """Host and port, or None when the prober is reached through VISA."""
        address = self.address or ""
        match = _VISA_SOCKET.fullmatch(address) or _HOST.fullmatch(address)
        if match is None or self.model == "manual":
            return None
        return match[1], int(match[2] or _PORTS[self.model])

    @property
    def visa_address(self) -> str | None:
        return None if self.tcp or self.model == "manual" else self.address

    @model_validator(mode="after")
    def _check_address(self) -> Self:
        if self.model == "manual":
            return self
        valid = 0 < self.tcp[1] < 65536 if self.tcp else "::" in (self.address or "")
        if not valid:
            raise ValueError(
                f"address must be like 'prober-pc:{_PORTS[self.model]}' or 'GPIB0::13::INSTR'"
            )
        if self.visa_address:
            canonical_address(self.visa_address)
        return self
