"""The bench file: which instrument plays which role, and the limits that protect the device."""

import re
from itertools import combinations
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    PrivateAttr,
    SerializerFunctionWrapHandler,
    field_validator,
    model_serializer,
    model_validator,
)

from vthlab.bench.measured_file import measured_file, names_a_file
from vthlab.errors import InputError
from vthlab.instruments.links.link import canonical_address
from vthlab.instruments.links.serial_port import is_serial
from vthlab.instruments.probers.config import ProberConfig
from vthlab.instruments.smu.interface import Smu
from vthlab.instruments.smu.keithley23x_smu import Keithley23xSmu
from vthlab.instruments.smu.models import THERMALS, model_class, smu_class
from vthlab.instruments.switches.config import MATRICES, MatrixConfig
from vthlab.instruments.switches.interface import Matrix
from vthlab.mock_instruments.behaviour import Behaviour
from vthlab.mock_instruments.bench import STANDARD_LAYOUT
from vthlab.mock_instruments.physics.devices import make_device
from vthlab.mock_instruments.switches.card import CardDevice
from vthlab.support.toml_file import in_unit, load_toml

#: In the order of switching on. The drain comes last, so that no current flows uncontrolled.
ROLES = ("back_gate", "gate", "drain")
WITHOUT_OPT_IN = 110.0  # volts

Positive = Annotated[float, Field(gt=0)]
Kelvin = Annotated[Positive, in_unit("K")]
BaudRate = Annotated[int, Field(ge=300, le=921_600)]


class _Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)


class UnitConfig(_Table):
    model: str
    address: str
    channel: str | None = None
    max_voltage: Annotated[Positive, in_unit("V")] | None = None
    max_current: Annotated[Positive, in_unit("A")] | None = None
    slew: Annotated[Positive, in_unit("V/s")] | None = None
    high_voltage: bool = False
    remote_sense: bool = False
    terminator: Literal["lf", "none"] | None = None  # What follows each command of a 23x.
    baud_rate: BaudRate | None = None

    @field_validator("address")
    @classmethod
    def _valid_address(cls, address: str) -> str:
        canonical_address(address)
        return address

    @model_validator(mode="after")
    def _opted_in(self) -> Self:
        if (self.max_voltage or 0) > WITHOUT_OPT_IN and not self.high_voltage:
            raise ValueError(f"max_voltage above {WITHOUT_OPT_IN:g} V needs high_voltage = true")
        _check_baud_rate(self.baud_rate, self.address)
        return self


class ThermalConfig(_Table):
    model: str
    address: str | None = None
    heater_range: Literal["low", "medium", "high"] | None = None
    min_temperature: Kelvin = 273.0
    max_temperature: Kelvin = 400.0
    baud_rate: BaudRate | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.model not in THERMALS:
            raise ValueError(f"model {self.model!r} is unknown. Use {', '.join(THERMALS)}")
        if self.model in ("manual", "prober"):
            if self.address is not None:
                raise ValueError(f"model {self.model!r} takes no address")
        elif self.address is None:
            raise ValueError("address is missing")
        else:
            canonical_address(self.address)
        if self.heater_range and self.model != "lakeshore33x":
            raise ValueError("heater_range is for a lakeshore33x only")
        if self.min_temperature >= self.max_temperature:
            raise ValueError("min_temperature must be below max_temperature")
        _check_baud_rate(self.baud_rate, self.address or "")
        return self


class SimulationConfig(Behaviour):
    """The `[simulation]` table, which also takes every switch."""

    model_config = ConfigDict(frozen=True)

    device: str = "nmos"  # Or a measured file, counted from the bench file's folder.
    seed: int | None = None
    speed: Positive | None = None
    stand_in: str | None = None  # The model that answers a class of the user's own.
    matrix_stand_in: str | None = None
    card: list[CardDevice] | None = None

    @field_validator("device")
    @classmethod
    def _known_device(cls, device: str) -> str:
        if not names_a_file(device):
            make_device(device)
        return device

    def behaviour(self) -> Behaviour:
        return Behaviour(**{name: getattr(self, name) for name in Behaviour.model_fields})

    @model_serializer(mode="wrap")
    def _without_idle_switches(self, dump: SerializerFunctionWrapHandler) -> Any:
        """Records show only the switches that were moved."""
        idle = {n for n, f in Behaviour.model_fields.items() if getattr(self, n) == f.default}
        return {name: value for name, value in dump(self).items() if name not in idle}


class BenchConfig(_Table):
    version: Literal[1] = 1
    visa_library: str = ""
    gate: UnitConfig | None = None
    drain: UnitConfig
    back_gate: UnitConfig | None = None
    thermal: ThermalConfig | None = None
    prober: ProberConfig | None = None
    matrix: MatrixConfig | None = None
    simulation: SimulationConfig | None = None
    _path: Path | None = PrivateAttr(None)
    _classes: dict[str, type[Smu]] = PrivateAttr(default_factory=dict)
    _matrix_class: type[Matrix] | None = PrivateAttr(None)

    @property
    def path(self) -> Path | None:
        return self._path

    @property
    def units(self) -> dict[str, UnitConfig]:
        return {role: unit for role in ROLES if (unit := getattr(self, role))}

    @property
    def addresses(self) -> dict[str, str]:
        """The address of each unit, the temperature controller and the matrix, in one spelling."""
        tables: dict[str, UnitConfig | ThermalConfig | MatrixConfig | None] = {
            **self.units,
            "thermal": self.thermal,
            "matrix": self.matrix,
        }
        return {r: canonical_address(t.address) for r, t in tables.items() if t and t.address}

    def smu_class(self, role: str) -> type[Smu]:
        if role not in self._classes:
            folder = self._path.parent if self._path else Path()
            unit = self.units[role]
            try:
                model = smu_class(unit.model, folder)
            except InputError as error:
                raise InputError(f"{self._path}: {role}.model: {error}.") from None
            if unit.channel is not None and unit.channel not in model.channels:
                choice = " or ".join(map(repr, model.channels)) or "no channel"
                raise InputError(f"{self._path}: {role}.channel: a {unit.model} takes {choice}.")
            if unit.terminator and not issubclass(model, Keithley23xSmu):
                raise InputError(f"{self._path}: {role}.terminator is for a 236, 237 or 238 only.")
            if is_serial(unit.address) and issubclass(model, Keithley23xSmu):
                raise InputError(
                    f"{self._path}: {role}.address: a {unit.model} has no serial port. Through a "
                    "Prologix GPIB-USB, write it like PRLGX-ASRL::COM3::16::INSTR."
                )
            self._classes[role] = model
        return self._classes[role]

    def matrix_class(self) -> type[Matrix]:
        assert self.matrix
        if self._matrix_class is None:
            folder = self._path.parent if self._path else Path()
            try:
                model = model_class(self.matrix.model, folder, MATRICES, Matrix)
            except InputError as error:
                raise InputError(f"{self._path}: matrix.model: {error}.") from None
            for role, row in self.matrix.rows.by_role().items():
                if row not in model.rows:
                    raise InputError(
                        f"{self._path}: matrix.rows.{role}: a {self.matrix.model} has the rows "
                        f"{', '.join(model.rows)}, and no {row!r}."
                    )
            self._matrix_class = model
        return self._matrix_class

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        addresses = self.addresses
        if self.prober and (station := self.prober.visa_address):
            addresses["prober"] = canonical_address(station)
        for (first, address), (second, other) in combinations(addresses.items(), 2):
            if address == other and not _two_channels(*map(self.units.get, (first, second))):
                raise ValueError(
                    f"{second}.address is the same as {first}.address. Two roles share an "
                    "instrument only if each names a channel of its own"
                )
        if self.thermal and self.thermal.model == "prober" and not self.prober:
            raise ValueError('thermal.model = "prober" needs a [prober] table')
        for role in self.matrix.rows.by_role() if self.matrix else ():
            if role in self.units and self.units[role].remote_sense:
                raise ValueError(
                    f"{role}.remote_sense: the matrix switches no sense leads, and open ones can "
                    "drive the output to full voltage"
                )
        if self.simulation and self.simulation.card and not self.matrix:
            raise ValueError("simulation.card needs a [matrix] table")
        return self


def _check_baud_rate(baud_rate: int | None, address: str) -> None:
    if baud_rate and not is_serial(address):
        raise ValueError("baud_rate is for a serial port only, such as ASRL3::INSTR")


def _two_channels(first: UnitConfig | None, second: UnitConfig | None) -> bool:
    if not (first and second and first.channel and second.channel):
        return False
    return first.model == second.model and first.channel != second.channel


def load_bench_file(source: str | Path) -> BenchConfig:
    """Read a bench file, or describe the standard simulation for "sim:DEVICE" or "sim:FILE"."""
    if isinstance(source, str) and source.startswith("sim:"):
        return _standard_simulation(source.removeprefix("sim:"))
    if not Path(source).exists():
        raise InputError(
            f"There is no bench file {source}. `vthlab init DIR` writes one, "
            "and sim:nmos is a simulated bench."
        )
    config = load_toml(source, BenchConfig)
    if config.simulation and names_a_file(config.simulation.device):
        file = str(Path(source).resolve().parent / config.simulation.device)
        measured_file(file)
        simulation = config.simulation.model_copy(update={"device": file})
        config = config.model_copy(update={"simulation": simulation})
    config._path = Path(source).resolve()
    for role in config.units:
        config.smu_class(role)
    if config.matrix:
        config.matrix_class()
    return config


def _standard_simulation(device: str) -> BenchConfig:
    is_file = names_a_file(device)
    curves = measured_file(device).device.curves if is_file else ()
    if is_file:
        device = str(Path(device).absolute())
    else:
        make_device(device)
    tables = {
        role: {"model": model, "address": f"GPIB0::{address}::INSTR"}
        for role, (model, address) in STANDARD_LAYOUT.items()
    }
    thermal = {**tables["thermal"], "min_temperature": 200, "max_temperature": 475}
    # The chuck's reading must not be recorded for curves that were taken at another temperature.
    has_chuck = not is_file or len({round(curve.temperature) for curve in curves}) > 1
    return BenchConfig.model_validate(
        {**tables, "thermal": thermal if has_chuck else None, "simulation": {"device": device}}
    )


def bench_template(sim: bool) -> str:
    """A commented bench file. With `sim` it runs as it is."""
    text = (Path(__file__).parent / "templates" / "bench.toml").read_text(encoding="utf-8")
    text = re.sub(r"(\S+)  #sim=(\S+)", r"\2" if sim else r"\1", text)  # The simulator's own value.
    # Lines that begin with "#sim " describe what a real bench may well lack.
    return text.replace("#sim ", "" if sim else "# ")
