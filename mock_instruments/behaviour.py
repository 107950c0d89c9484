"""Named switches for what no source settles about real instruments, and for a real circuit."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

from vthlab.support.toml_file import in_unit

_Seconds = Annotated[float, Field(ge=0), in_unit("s")]
_Farads = Annotated[float, Field(ge=0), in_unit("F")]
_Share = Annotated[float, Field(ge=0, le=1)]


class Behaviour(BaseModel):
    """The options of one simulated bench. docs/dev/simulator.md says what each stands for."""

    model_config = ConfigDict(
        extra="forbid", strict=True, allow_inf_nan=False, validate_assignment=True
    )

    # The adapter
    latency: _Seconds = 0.0

    # The Keithley 236, 237 and 238
    write_returns: Literal["when done", "before the last command", "at once"] = "when done"
    conversion: Literal["late", "early"] = "late"
    joined_trigger: Literal["taken", "lost"] = "taken"
    lost_triggers: _Share = 0.0
    status_lag: _Seconds = 0.0
    busy_after_reading: _Seconds | None = None
    level_at_operate: Literal["zero", "bias"] = "zero"
    # Older bench files may set it. It has no effect: by the manual, the bias level returns.
    level_after_sweep: Literal["bias", "last"] = "bias"
    compliance_at_trigger: Literal["before the level", "after the level"] = "before the level"
    reset_time: _Seconds = 1.13

    # The Lake Shore, as its front panel is set when the bench is made
    thermal_control: Literal["closed loop", "zone", "open loop"] = "closed loop"
    thermal_ramp_rate: Annotated[float, Field(ge=0)] = 0.0  # K/min
    thermal_moving_set_point: bool = True

    # The Velox message server
    velox_reply: Literal["full", "short"] = "full"

    # The switch matrices. All but the first are the 707A's.
    matrix_settling_time: _Seconds = 0.015
    matrix_list: Literal["padded", "bare", "grid"] = "padded"
    matrix_empty_list: Literal["blank", "heading"] = "blank"
    matrix_identity: Literal["at any read", "when asked"] = "at any read"
    matrix_bad_command: Literal["voids the string", "is skipped"] = "voids the string"
    matrix_order: Literal["fixed", "as sent"] = "fixed"
    matrix_clear: Literal["keeps the relays", "opens the relays"] = "keeps the relays"

    # The circuit
    cable_capacitance: _Farads = 0.0
    chuck_capacitance: _Farads = 0.0
    settling_time: _Seconds = 0.0
    mains_hum: Annotated[float, Field(ge=0), in_unit("A")] = 0.0
    mains_frequency: Annotated[float, Field(gt=0)] = 50.0
    contact_open: _Share = 0.0
    contact_time: Annotated[_Seconds, Field(gt=0)] = 0.5

    # The 2450, 261x and 263x, whose 200 V range needs an interlock
    high_range_interlock: Literal["closed", "open"] = "closed"
