"""The figures of a transistor: one table, for every place that names, shows or limits them."""

import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from vthlab.conditions import CONDITIONS

SIGMA_SUFFIX = "_sigma"

_PREFIXES = dict(zip(range(-18, 13, 3), [*"afpnµm", "", *"kMGT"], strict=True))
# The shown units in which a lone value may take another prefix: each without one, in SI.
_PREFIXED = {
    "A": ("A", 1.0),
    "µA": ("A", 1.0),
    "µS": ("S", 1.0),
    "Ω": ("Ω", 1.0),
    "Ω·µm": ("Ω·µm", 1e-6),
    "µA/µm": ("A/µm", 1e6),
}
# Numbers between these are written out, and others get an exponent.
_PLAIN_FROM, _PLAIN_BELOW = 1e-3, 1e5
_MOST_DIGITS = 6


class Measured(NamedTuple):
    """The value of one figure in SI units.

    Attributes:
        note: Where it was read or, if the value is NaN, why there is none.
        bound: "<" or ">" if the true value is only known to lie on that side.
    """

    value: float = math.nan
    sigma: float = math.nan
    note: str = ""
    bound: str = ""


class Figure(NamedTuple):
    """A number that can be shown, tabulated, mapped and limited.

    Attributes:
        name: Its key in `Threshold.params` and in a plan's limits, and its column in tables.
        label: Its name in a table or on an axis.
        unit: The SI unit that it is stored in.
        shown_unit: The unit that people read it in, after multiplying by `scale`.
        source: "result" if it comes with any threshold, "method" if only with some methods,
            "pair", "device", "output", or a kind of series.
        field: Its field in that series, if that differs from `name`.
        log: Whether it spreads over decades, and so is compared by its logarithm.
        short: Its name in a line of several. Only the figures worth a glance have one.
    """

    name: str
    label: str
    unit: str = ""
    shown_unit: str = ""
    scale: float = 1.0
    source: str = "result"
    field: str = ""
    log: bool = False
    short: str = ""

    @property
    def title(self) -> str:
        """The label with the shown unit, for an axis or a column."""
        return f"{self.label} ({self.shown_unit})" if self.shown_unit else self.label

    def for_differences(self) -> "Figure":
        """Return it in the unit that suits its spread, which for volts is millivolts."""
        return self._replace(shown_unit="mV", scale=1e3) if self.shown_unit == "V" else self

    def suited_to(self, value: float) -> "Figure":
        """Return it in the unit that suits a value of this size, such as pA or kΩ."""
        if self.shown_unit in _PREFIXED and 0 < abs(value) < math.inf:
            plain, in_si = _PREFIXED[self.shown_unit]
            power = 3 * math.floor(math.log10(abs(float(f"{value / in_si:.3g}"))) / 3)
            if power in _PREFIXES:
                return self._replace(
                    shown_unit=_PREFIXES[power] + plain, scale=10.0**-power / in_si
                )
        if self.shown_unit == f"m{self.unit}" and abs(value) >= 1:
            return self._replace(shown_unit=self.unit, scale=1.0)
        return self

    def number(self, value: float, digits: int = 4) -> str:
        """Return the value in the shown unit, without that unit."""
        if not math.isfinite(value):
            return "–"
        return f"{float(f'{value * self.scale:.{digits}g}'):.{max(digits, 5)}g}"

    def text(self, value: float, digits: int = 4) -> str:
        """Return the value with the shown unit, which is the same for every value."""
        return f"{self.number(value, digits)} {self.shown_unit}".strip()

    def quoted(self, value: float, sigma: float = math.nan) -> str:
        """Return one value in a unit that suits it: `12.3 pA`, or `81.2 ± 1.4 mV/dec` with σ."""
        if not math.isfinite(value):
            return "–"
        suited = self.suited_to(value)
        return f"{_rounded(value * suited.scale, sigma * suited.scale)} {suited.shown_unit}".strip()


def _rounded(value: float, sigma: float) -> str:
    """Return the value to the second digit of σ or, without one, to three digits."""
    size = max(abs(value), sigma if math.isfinite(sigma) else 0.0)
    power = 0 if not size or _PLAIN_FROM <= size < _PLAIN_BELOW else math.floor(math.log10(size))
    exponent = f"e{power}" if power else ""
    value, sigma, size = (number / 10.0**power for number in (value, sigma, size))
    if not 0 < sigma < math.inf:
        return f"{float(f'{value:.3g}'):g}{exponent}"
    decimals = min(
        1 - math.floor(math.log10(sigma)), _MOST_DIGITS - 1 - math.floor(math.log10(size))
    )
    sigma = max(sigma, 10.0**-decimals)
    text = " ± ".join(f"{round(one, decimals):.{max(decimals, 0)}f}" for one in (value, sigma))
    return f"({text}){exponent}" if power else text


_VOLTS, _MILLIVOLTS = ("V", "V", 1.0), ("V", "mV", 1e3)
_SWING, _COUPLING = ("V/dec", "mV/dec", 1e3), ("V/V", "mV/V", 1e3)
_MOBILITY, _NANOMETRES = ("m²/Vs", "cm²/Vs", 1e4), ("m", "nm", 1e9)
_ON, _OFF, _SIEMENS = ("A", "µA", 1e6), ("A", "A", 1.0), ("S", "µS", 1e6)
_OHMS, _OHM_WIDTH = ("Ω", "Ω", 1.0), ("Ω·m", "Ω·µm", 1e6)
_PER_VOLT, _SECONDS, _PERCENT = ("1/V", "1/V", 1.0), ("s", "s", 1.0), ("", "%", 100.0)
_PER_KELVIN = ("V/K", "mV/K", 1e3)
_PREFACTOR = ("m²/(V^γ·s)", "cm²/(V^γ·s)", 1e4)

#: A row's place gives its STDF test number, so new rows go at the end.
FIGURES = {
    row.name: row
    for row in (
        Figure("vth", "Vth", *_VOLTS),
        Figure("sigma", "σ of Vth", *_MILLIVOLTS),
        Figure("gm_max", "Peak gm", *_SIEMENS, short="peak gm"),
        Figure("subthreshold_swing", "Swing", *_SWING, short="swing"),
        Figure("on_off_ratio", "On/off ratio", log=True, short="on/off"),
        Figure("on_current", "On current", *_ON, short="Ion"),
        Figure("off_current", "Off current", *_OFF, log=True, short="Ioff"),
        Figure("gate_current_max", "Largest gate current", *_OFF, log=True, short="max Ig"),
        Figure("mobility_linear", "Linear mobility", *_MOBILITY, short="mobility"),
        Figure("mobility_saturation", "Saturated mobility", *_MOBILITY, short="sat. mobility"),
        Figure("hysteresis", "Hysteresis", *_MILLIVOLTS, short="hysteresis"),
        Figure("vth_linear", "Linear Vth", *_VOLTS, "pair"),
        Figure("vth_saturation", "Saturated Vth", *_VOLTS, "pair"),
        Figure("on_current_saturation", "Saturated on current", *_ON, "pair", short="sat. Ion"),
        Figure("off_current_saturation", "Saturated off current", *_OFF, "pair", log=True),
        Figure("dibl", "DIBL", *_COUPLING, "dibl"),
        Figure("body_factor", "Body factor", "√V", "√V", 1.0, "body-effect"),
        Figure("dvth_dvb", "dVth/dVb", *_COUPLING, "body-effect", "slope"),
        Figure("coupling", "Back-gate coupling", *_COUPLING, "back-gate"),
        Figure("film_thickness", "Film thickness", *_NANOMETRES, "back-gate"),
        Figure("film_thickness_from_slope", "Film from coupling", *_NANOMETRES, "back-gate"),
        Figure("vth_accumulated", "Vth, back accumulated", *_VOLTS, "back-gate"),
        Figure("vb_accumulated", "Vb at accumulation", *_VOLTS, "back-gate"),
        Figure("vth_inverted", "Vth, back inverted", *_VOLTS, "back-gate"),
        Figure("vb_inverted", "Vb at inversion", *_VOLTS, "back-gate"),
        Figure("dvth_dt", "dVth/dT", *_PER_KELVIN, "temperature", "slope"),
        Figure("vth_300", "Vth at 300 K", *_VOLTS, "temperature"),
        Figure("roll_off", "Largest roll-off", *_MILLIVOLTS, "length"),
        Figure("contact_resistance", "Contact resistance × W", *_OHM_WIDTH, "length"),
        Figure("contact_resistance_from_theta", "Contacts from θ", *_OHM_WIDTH, "length"),
        Figure("sheet_resistance", "Sheet resistance", "Ω", "kΩ/sq", 1e-3, "length"),
        Figure("channel_mobility", "Channel mobility", *_MOBILITY, "length", "mobility"),
        Figure("final_shift", "Shift after stress", *_MILLIVOLTS, "drift"),
        Figure("largest_shift", "Largest shift", *_MILLIVOLTS, "drift", "shift"),
        Figure("drift_exponent", "Drift exponent", source="drift", field="exponent"),
        Figure("amplitude", "Shift after 1 s", *_VOLTS, "drift"),
        Figure("tau", "Drift time constant", *_SECONDS, "drift"),
        Figure("saturation", "Saturated shift", *_VOLTS, "drift"),
        Figure("recovered", "Recovered share", source="drift"),
        Figure("gm_change", "Relative change of gm", source="drift"),
        Figure("swing_change", "Relative change of swing", source="drift"),
        Figure("repeatability", "Repeatability of Vth", *_MILLIVOLTS),
        Figure("vth_return", "Vth on the way back", *_VOLTS),
        Figure("m", "Exponent m", source="method", short="m"),
        Figure("gamma", "Exponent γ", source="method", short="γ"),
        Figure("alpha", "Parameter α", source="method", short="α"),
        Figure("theta", "Mobility degradation θ", *_PER_VOLT, "method", short="θ"),
        Figure("k", "Prefactor K", "SI", "SI", source="method", log=True),
        Figure("k_spread", "Spread of K", *_PERCENT, "method"),
        Figure("gain_factor", "Gain factor β", "A/V²", "µA/V²", 1e6, "method"),
        Figure("series_resistance", "Series resistance", *_OHMS, "method"),
        Figure("misfit", "Misfit of the law", *_PERCENT, "method"),
        Figure("intercept", "Intercept", *_VOLTS, "method"),
        Figure("vg_at_peak", "Vg at the peak", *_VOLTS, "method"),
        Figure("tangent_slope", "Slope of the tangent", *_SIEMENS, "method"),
        Figure("criterion_current", "Criterion current", *_OFF, "method", log=True),
        Figure("smoothing", "Width of the smoothing", *_MILLIVOLTS, "method"),
        Figure("vth_discrete", "Vth from three points", *_VOLTS, "method"),
        Figure("vth_sat", "Vth of the saturated curve alone", *_VOLTS, "method"),
        Figure("mobility_prefactor", "Mobility prefactor", *_PREFACTOR, "method"),
        Figure("mobility_prefactor_linear", "Linear prefactor", *_PREFACTOR, "method"),
        Figure("mobility_prefactor_saturated", "Saturated prefactor", *_PREFACTOR, "method"),
        Figure("vth_low", "Vth at the lowest σ0", *_VOLTS, "method"),
        Figure("vth_high", "Vth at the highest σ0", *_VOLTS, "method"),
        Figure("vth_uncorrected", "Vth with the back current", *_VOLTS, "method"),
        Figure("back_current", "Back-channel current", *_OFF, "method", log=True),
        Figure("front_knee", "Front knee", *_VOLTS, "method"),
        Figure("back_knee", "Back knee", *_VOLTS, "method"),
        Figure("gm_shelf", "gm between the knees", *_SIEMENS, "method"),
        Figure("shift", "Shift of Vth", *_MILLIVOLTS, "method"),
        Figure("on_off_ratio_saturation", "Saturated on/off ratio", source="pair", log=True),
        Figure("subthreshold_swing_saturation", "Saturated swing", *_SWING, "pair"),
        Figure("reliability_factor", "Reliability factor r", source="device"),
        Figure("reliability_ratio", "r over that of an ideal device", source="device"),
        Figure("reliability_factor_saturation", "Saturated reliability factor", source="device"),
        Figure("reliability_ratio_saturation", "Saturated r over ideal", source="device"),
        Figure("window_swing", "Swing over a window", *_SWING, "device"),
        Figure("trap_density", "Trap density", "1/(m²·eV)", "cm⁻² eV⁻¹", 1e-4, "device"),
        Figure("current_per_width", "On current per width", "A/m", "µA/µm", 1.0, "device"),
        Figure("carrier_density", "Carrier density", "1/m²", "cm⁻²", 1e-4, "device"),
        Figure("on_resistance", "On-resistance", *_OHMS, "output"),
        Figure("on_resistance_width", "On-resistance × W", *_OHM_WIDTH, "output"),
        Figure("output_conductance", "Output conductance", *_SIEMENS, "output"),
        Figure("early_voltage", "Early voltage", *_VOLTS, "output"),
        Figure("channel_length_modulation", "Length modulation λ", *_PER_VOLT, "output"),
        Figure("saturation_current", "Current at the highest Vd", *_ON, "output"),
        Figure("knee_voltage", "Knee voltage", *_VOLTS, "output"),
        Figure("intrinsic_gain", "Intrinsic gain", source="output"),
        Figure("root_gm_max", "Peak slope of √Id", "√A/V", "√A/V", source="method"),
        Figure("m_check", "m of the straightest Id^(1/m)", source="method"),
        Figure("mobility_effective", "Effective mobility at the range's end", *_MOBILITY, "method"),
        Figure("tangent_dvth_dt", "Tangent dVth/dT", *_PER_KELVIN, "temperature", "tangent_slope"),
    )
}
_PLACES = {name: place for place, name in enumerate(FIGURES)}
_BY_FIELD = {(row.source, row.field or row.name): row for row in FIGURES.values()}
#: K's unit follows from the law that a method fits.
_UNITS_OF_K = {
    "sqrt-id": "A/V²",
    "h-function": "A/V^m",
    "resistance-ratio": "Ω·V^(1+α)",
    "sat-lin-ratio": "A/V^(1+γ)",
}
# What each paper extracts beside Vth, with its name in a line of several.
_OF_PAPERS = {
    "h-function": {"m": "m", "k": "K", "k_spread": "spread of K", "m_check": "m by Id^(1/m)"},
    "sat-lin-ratio": {
        "gamma": "γ",
        "alpha": "α",
        "vth_sat": "Vth by eq. 8",
        "mobility_prefactor": "prefactor",
        "mobility_effective": "µeff at the top of the range",
    },
    "resistance-ratio": {"alpha": "α", "series_resistance": "Rs"},
    "trap-dos": {
        "criterion_current": "criterion",
        "vth_low": "Vth at σ0 of 100 S/cm",
        "vth_high": "at 200 S/cm",
    },
}
# Columns of tables that have a unit, but are no figures.
_OTHER_COLUMNS = {
    row.name: row
    for row in (
        *(Figure(row.name, row.label, row.unit, row.unit) for row in CONDITIONS.values()),
        Figure("activation_energy", "Activation energy of the shift", "eV", "eV"),
        Figure("activation_energy_of_time", "Activation energy of the time", "eV", "eV"),
        Figure("vd_saturation", "Drain voltage of the saturated curve", *_VOLTS),
        Figure("set_point", "Temperature asked for", "K", "K"),
        Figure("cox", "Gate capacitance", "F/m²", "nF/cm²", 1e5),
        Figure("stress_gate", "Gate voltage of the stress", *_VOLTS),
        Figure("stress_drain", "Drain voltage of the stress", *_VOLTS),
        Figure("window_low", "Start of the fit range", *_VOLTS),
        Figure("window_high", "End of the fit range", *_VOLTS),
        Figure("vth_0", "Vth at Vb = 0", *_VOLTS),
        Figure("overdrive", "Overdrive", *_VOLTS),
        Figure("resistance", "Resistance × W", *_OHM_WIDTH),
        Figure("contact_resistance_low", "Contact resistance × W, at least", *_OHM_WIDTH),
        Figure("contact_resistance_high", "Contact resistance × W, at most", *_OHM_WIDTH),
    )
}


def known_figure(name: str, source: str | None = None) -> Figure | None:
    """Return the description of a figure, of its `NAME_sigma` or of a condition, if there is one.

    Args:
        name: A figure's name, or a column of a table.
        source: The kind of series or the method that it came from. That tells which `slope` is
            meant, and the unit of `k`.
    """
    row = _BY_FIELD.get((source or "", name)) or FIGURES.get(name) or _OTHER_COLUMNS.get(name)
    if row and name == "k" and source in _UNITS_OF_K:
        return row._replace(unit=_UNITS_OF_K[source], shown_unit=_UNITS_OF_K[source])
    if row or not name.endswith(SIGMA_SUFFIX):
        return row
    of = known_figure(name.removesuffix(SIGMA_SUFFIX), source)
    return of and of._replace(name=name, label=f"σ of {of.label}", field="", short="")


def figure_named(name: str, source: str | None = None) -> Figure:
    """Return what `known_figure` does, or a description without a unit for an unknown name."""
    return known_figure(name, source) or Figure(
        name, name.replace("_", " ").capitalize(), source=""
    )


def in_order(names: Iterable[str]) -> list[str]:
    """Return these names in the order of the table, with unknown ones last."""
    return sorted(set(names), key=lambda name: (_PLACES.get(name, len(_PLACES)), name))


def paper_figures(method: str, params: Mapping[str, float]) -> list[str]:
    """Return what the method's paper extracts beside Vth, such as `m = 3.07 ± 0.01`."""
    found = [
        f"{short} = "
        + figure_named(name, method).quoted(params[name], params.get(name + SIGMA_SUFFIX, math.nan))
        for name, short in _OF_PAPERS.get(method, {}).items()
        if math.isfinite(params.get(name, math.nan))
    ]
    if "gamma" in params and "mobility_prefactor" not in params:
        found.append("µeff needs width, length and cox")
    return found


def at_a_glance(params: Mapping[str, float], method: str = "") -> list[str]:
    """Return the figures worth a glance in a few words each, such as `swing 81.2 mV/dec`.

    Args:
        method: Leaves out what `paper_figures` gives for this method.
    """
    shorts = {name: row.short for name, row in FIGURES.items() if row.short}
    if "gamma" in params:  # Jung et al. reject this mobility, so it must not pass for theirs.
        shorts["mobility_linear"] = "conventional mobility"
    return [
        f"{short} {FIGURES[name].quoted(params[name])}"
        for name, short in shorts.items()
        if params.get(name)
        and math.isfinite(params[name])
        and name not in _OF_PAPERS.get(method, ())
    ]
