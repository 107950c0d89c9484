"""The kinds of value that a plan's tables hold."""

from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field

from vthlab.support.toml_file import in_unit

Number = Annotated[float, Field(strict=True)]
Metres = Annotated[Number, Field(gt=0), in_unit("m")]
Margin = Annotated[Number, Field(ge=0), in_unit("m")]
Kelvin = Annotated[Number, Field(gt=0), in_unit("K")]
Seconds = Annotated[Number, Field(ge=0), in_unit("s")]
NameText = Annotated[str, Field(min_length=1, max_length=200)]


class PlanTable(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)
