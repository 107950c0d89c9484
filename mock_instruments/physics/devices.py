"""Transistors with known parameters. Each model is written for n-type, source at 0 V."""

import math
import random
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

from vthlab.errors import InputError
from vthlab.mock_instruments.physics.trap_film import TrapFilm, integrated_charge

ROOM = 300.0
_BOLTZMANN = 8.617333e-5  # eV/K
_CHARGE = 1.602177e-19
_SHEET_AT_THRESHOLD = 4e-5  # C/m²
_EPS_OXIDE, _EPS_SILICON = 3.9 * 8.854188e-12, 11.7 * 8.854188e-12


def _rounded_off(x: float, width: float) -> float:
    """max(x, 0) with its corner rounded, which gives a curve its subthreshold tail."""
    return max(x, 0.0) + width * math.log1p(math.exp(-abs(x) / width))


@dataclass(frozen=True, kw_only=True)
class Transistor(ABC):
    """What every simulated transistor has. `vth` is signed, at 300 K and no back bias.

    `ageing` names its row of `TRAP_MODELS`. Without one it never drifts.
    """

    vth: float
    gain: float
    sign: int = 1
    vth_per_kelvin: float = -1e-3  # as for n-type
    off_resistance: float = 1e12
    gate_resistance: float = 1e13
    back_resistance: float = 1e13
    ageing: str | None = None

    def drain_current(
        self, vg: float, vd: float, vb: float = 0.0, temperature: float = ROOM
    ) -> float:
        gate, drain, back = self.sign * vg, self.sign * vd, self.sign * vb
        gate -= self.sign * self.vth + self.vth_per_kelvin * (temperature - ROOM)
        if drain >= 0:
            channel = self._channel(gate, drain, back, temperature)
        else:  # Source and drain change places.
            channel = -self._channel(gate - drain, -drain, back - drain, temperature)
        leakage = vd / self.off_resistance * 2 ** ((temperature - ROOM) / 15)
        return float(self.sign * channel + leakage)

    def gate_current(
        self, vg: float, vd: float = 0.0, vb: float = 0.0, temperature: float = ROOM
    ) -> float:
        return vg / self.gate_resistance

    @abstractmethod
    def _channel(self, overdrive: float, vd: float, vb: float, temperature: float) -> float:
        """Channel current for vd >= 0."""


@dataclass(frozen=True, kw_only=True)
class BulkMosfet(Transistor):
    """EKV interpolation, with mobility degradation, body effect and DIBL. `gain` is in A/V²."""

    ideality: float = 1.25
    theta: float = 0.25
    body_factor: float = 0.4
    dibl: float = 0.01

    def _channel(self, overdrive: float, vd: float, vb: float, temperature: float) -> float:
        overdrive -= self.body_factor * (math.sqrt(max(0.8 - vb, 0.05)) - math.sqrt(0.8))
        overdrive += self.dibl * vd
        width = 2 * self.ideality * _BOLTZMANN * temperature
        at_source = _rounded_off(overdrive, width)
        at_drain = _rounded_off(overdrive - self.ideality * vd, width)
        gain = self.gain * (temperature / ROOM) ** -1.5 / (1 + self.theta * at_source)
        return float(gain * (at_source**2 - at_drain**2) / (2 * self.ideality))


@dataclass(frozen=True, kw_only=True)
class PowerLawFet(Transistor):
    """Sheet conductance `gain` × overdrive^`exponent`, integrated along the channel."""

    exponent: float
    tail: float
    saturation: float = 1.0
    series_resistance: float = 0.0
    activation_energy: float = 0.0  # eV
    back_coupling: float = 0.01

    def _channel(self, overdrive: float, vd: float, vb: float, temperature: float) -> float:
        overdrive += self.back_coupling * vb
        tail, power = self.tail * temperature / ROOM, self.exponent + 1
        at_source = _rounded_off(overdrive, tail) ** power
        at_drain = _rounded_off(overdrive - self.saturation * vd, tail) ** power
        heating = math.exp(self.activation_energy / _BOLTZMANN * (1 / ROOM - 1 / temperature))
        current = self.gain * heating * (at_source - at_drain) / (self.saturation * power)
        return float(current / (1 + self.series_resistance * current / vd)) if vd else 0.0


@dataclass(frozen=True, kw_only=True)
class TrapFilmFet(Transistor):
    """A film whose traps hold most of the charge. `gain` is band mobility × W/L.

    It has no one threshold, so `vth` is the flat-band voltage.
    """

    film: TrapFilm

    def _channel(self, overdrive: float, vd: float, vb: float, temperature: float) -> float:
        up_to = integrated_charge(self.film, round(temperature, 2))
        return self.gain * (up_to(overdrive) - up_to(overdrive - vd))


@dataclass(frozen=True, kw_only=True)
class FdSoi(Transistor):
    """A depleted film with a charge sheet at each interface. `gain` is mobility × W/L.

    `vth` is the front threshold while the back interface is inverted. The two surface
    potentials minimise the stack's electrostatic energy. That minimum falls with the channel
    voltage at the rate of the electron charge, so its drop from source to drain is the current.
    """

    t_si: float = 80e-9
    t_ox: float = 31e-9
    t_box: float = 400e-9
    doping: float = 6e22
    back_flat_band: float = 0.0
    swing: float = 0.82  # of a surface's potential, from accumulation to inversion

    def front_threshold(self, vb: float) -> float:
        """The Lim–Fossum threshold at 300 K."""
        front, film, box = self._capacitances()
        pull = box * (vb - self.back_flat_band) + film * self.swing - self._half_depletion()
        back_potential = min(max(pull / (film + box), 0.0), self.swing)
        return self.vth + film / front * (self.swing - back_potential)

    def _capacitances(self) -> tuple[float, float, float]:
        return _EPS_OXIDE / self.t_ox, _EPS_SILICON / self.t_si, _EPS_OXIDE / self.t_box

    def _half_depletion(self) -> float:
        return _CHARGE * self.doping * self.t_si / 2

    def _channel(self, overdrive: float, vd: float, vb: float, temperature: float) -> float:
        drop = self._energy(overdrive, 0.0, vb, temperature)
        drop -= self._energy(overdrive, vd, vb, temperature)
        return float(self.gain * (temperature / ROOM) ** -1.5 * max(drop, 0.0))

    def _energy(self, overdrive: float, channel: float, vb: float, temperature: float) -> float:
        front, film, box = self._capacitances()
        thermal = 1.1 * _BOLTZMANN * temperature
        inversion = self.swing + channel
        # Charge that each gate would pull onto a surface at zero potential.
        pull_f = front * (overdrive + self.swing)
        pull_b = box * (vb - self.back_flat_band) - self._half_depletion()

        def sheets(potential: float) -> tuple[float, float]:
            """Electrons less holes, and electrons plus holes."""
            electrons = _SHEET_AT_THRESHOLD * math.exp((potential - inversion) / thermal)
            holes = _SHEET_AT_THRESHOLD * math.exp(-potential / thermal)
            return electrons - holes, electrons + holes

        f = b = min(max((pull_f + pull_b) / (front + box), 0.0), inversion)
        for _ in range(200):  # Newton's method, in steps that cannot run far up an exponential
            (net_f, all_f), (net_b, all_b) = sheets(f), sheets(b)
            force_f = pull_f - front * f - film * (f - b) - net_f
            force_b = pull_b - box * b - film * (b - f) - net_b
            stiff_f, stiff_b = front + film + all_f / thermal, box + film + all_b / thermal
            determinant = stiff_f * stiff_b - film**2
            step_f = (stiff_b * force_f + film * force_b) / determinant
            step_b = (stiff_f * force_b + film * force_f) / determinant
            if abs(step_f) + abs(step_b) < 1e-9:
                break
            f = min(max(f + step_f, min(f, 0.0) - thermal), max(f, inversion) + thermal)
            b = min(max(b + step_b, min(b, 0.0) - thermal), max(b, inversion) + thermal)
        stored = (front * f**2 + box * b**2 + film * (f - b) ** 2) / 2
        return stored - pull_f * f - pull_b * b + thermal * (all_f + all_b)


DEVICES: dict[str, Transistor] = {
    "nmos": BulkMosfet(vth=0.5, gain=1.5e-3),
    "pmos": BulkMosfet(vth=-0.55, gain=5e-4, sign=-1, ideality=1.3, theta=0.3),
    # Głuszko et al.
    "fdsoi": FdSoi(vth=0.2, gain=0.5),
    # Ortiz-Conde et al.: 3.2 nA × (Vg − 3.25 V)^3.07 when diode-connected.
    "a-si": PowerLawFet(
        vth=3.25,
        gain=3.2e-9 * 3.07,
        exponent=2.07,
        tail=0.25,
        vth_per_kelvin=-0.015,
        activation_energy=0.26,
        off_resistance=1e13,
    ),
    # Jung et al.: a prefactor of 0.521 cm² s⁻¹ V^−γ on 20 nF/cm², with W = L.
    "tft": PowerLawFet(
        vth=0.667,
        gain=0.521 * 2e-8,
        exponent=1.518,
        saturation=0.993,
        tail=0.1,
        vth_per_kelvin=-0.01,
        activation_energy=0.1,
        off_resistance=1e13,
    ),
    # Mosser et al.: mobility rises as the carrier density to the power 0.74.
    "hemt": PowerLawFet(
        vth=-0.88,
        gain=1 / 300,
        exponent=1.74,
        tail=0.075,
        series_resistance=100.0,
        vth_per_kelvin=-5e-4,
        activation_energy=-0.04,
        off_resistance=1e10,
        gate_resistance=1e10,
    ),
    # Qiang's table 1: 17 cm²/Vs, with W/L = 10.
    "a-si-dos": TrapFilmFet(
        vth=0.7, gain=17e-4 * 10, vth_per_kelvin=0.0, off_resistance=1e13, film=TrapFilm()
    ),
}


def make_device(name: str, seed: int | None = None) -> Transistor:
    """The named device or, with a seed, a randomised one of its kind."""
    if name not in DEVICES:
        raise InputError(f"There is no simulated device {name!r}. Choose {', '.join(DEVICES)}.")
    device = replace(DEVICES[name], ageing=name)
    if seed is None:
        return device
    spread = random.Random(f"{name} {seed}").uniform
    device = replace(
        device, vth=device.vth * spread(0.75, 1.25), gain=device.gain * 2 ** spread(-1, 1)
    )
    if isinstance(device, BulkMosfet):
        return replace(device, ideality=spread(1.1, 1.5), theta=spread(0.1, 0.5))
    if isinstance(device, PowerLawFet):
        return replace(
            device,
            exponent=device.exponent * spread(0.85, 1.15),
            series_resistance=device.series_resistance * spread(0.5, 2),
        )
    return device
