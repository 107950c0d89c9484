"""The bench file's `[matrix]` table."""

from typing import Annotated, Self

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

from vthlab.instruments.links.link import canonical_address
from vthlab.instruments.switches.interface import Matrix
from vthlab.instruments.switches.keithley707a import Keithley707A, Keithley708A
from vthlab.instruments.switches.keithley707b import Keithley707B, Keithley708B
from vthlab.support.toml_file import in_unit

MATRICES: dict[str, type[Matrix]] = {
    "keithley707a": Keithley707A,
    "keithley708a": Keithley708A,
    "keithley707b": Keithley707B,
    "keithley708b": Keithley708B,
}
_STRICT = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)


class Rows(BaseModel):
    """The row that each cable is plugged into. A cable without one goes straight to its pad."""

    model_config = _STRICT

    gate: str | None = None
    drain: str
    back_gate: str | None = None
    ground: str | None = None

    @model_validator(mode="after")
    def _one_role_for_each_row(self) -> Self:
        roles: dict[str, str] = {}
        for role, row in self.by_role().items():
            if roles.setdefault(row, role) != role:
                raise ValueError(f"row {row} is given to both {roles[row]} and {role}")
        return self

    def by_role(self) -> dict[str, str]:
        return {role: row for role, row in self if row is not None}


class MatrixConfig(BaseModel):
    """The default limits are those of the common cards, such as the 7072 and the 7174A."""

    model_config = _STRICT

    model: str
    address: str
    rows: Rows
    max_voltage: Annotated[float, Field(gt=0), in_unit("V")] = 200.0
    max_current: Annotated[float, Field(gt=0), in_unit("A")] = 1.0
    settling_time: Annotated[float, Field(ge=0.015, le=60), in_unit("s")] = 0.1
    read_back: bool = True

    @field_validator("address")
    @classmethod
    def _valid_address(cls, address: str) -> str:
        canonical_address(address)
        return address
