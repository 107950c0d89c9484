"""Results across curves."""

from vthlab.analysis.back_gate import BackGateFamily, analyze_back_gate
from vthlab.analysis.body_effect import BodyEffect, analyze_body_effect
from vthlab.analysis.discover import analyze_series
from vthlab.analysis.drain_bias import DrainBias, analyze_dibl
from vthlab.analysis.drift.readouts import readouts_at
from vthlab.analysis.drift.series import Drift, analyze_drift
from vthlab.analysis.length.series import LengthSeries, analyze_length
from vthlab.analysis.output.family import OutputFamily, analyze_output
from vthlab.analysis.series import Series
from vthlab.analysis.temperature import TemperatureSeries, analyze_temperature

__all__ = [
    "BackGateFamily",
    "BodyEffect",
    "DrainBias",
    "Drift",
    "LengthSeries",
    "OutputFamily",
    "Series",
    "TemperatureSeries",
    "analyze_back_gate",
    "analyze_body_effect",
    "analyze_dibl",
    "analyze_drift",
    "analyze_length",
    "analyze_output",
    "analyze_series",
    "analyze_temperature",
    "readouts_at",
]
