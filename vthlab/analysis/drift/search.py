"""Stress runs among any curves, for `evaluate`: their thresholds, and their series."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from vthlab.analysis.drift.readouts import StressRun, read_out, stress_runs
from vthlab.analysis.drift.series import Drift, drift_of
from vthlab.analysis.grouping import devices_in_file
from vthlab.analysis.series import one_method
from vthlab.curve import Curve
from vthlab.extraction import METHODS, Threshold
from vthlab.extraction.methods.table import needs_pair
from vthlab.extraction.options import known_to

MethodOf = Callable[[Curve], str]


def find_runs(curves: Sequence[Curve]) -> list[StressRun]:
    """Return the stress runs of each device among these curves."""
    timed = [curve for curve in curves if curve.stress_time is not None]
    return [run for device in devices_in_file(timed) for run in stress_runs(device)]


def run_results(
    runs: Sequence[StressRun], method_of: MethodOf, options: Mapping[str, Any]
) -> dict[Curve, Threshold]:
    """Return the threshold of every curve of these runs, as their series will hold it."""
    readouts = (read_out(run, *_method(run, method_of, options)) for run in runs)
    return {one.curve: one.result for run in readouts for one in run}


def drifts_of(
    runs: Sequence[StressRun], method_of: MethodOf, options: Mapping[str, Any]
) -> list[Drift]:
    """Return the drift of each run, unless its device gave neither a threshold nor a shift."""
    drifts = (drift_of(run, *_method(run, method_of, options)) for run in runs)
    return [d for d in drifts if d.results[0].status != "failed" or np.isfinite(d.shift[1:]).any()]


def _method(
    run: StressRun, method_of: MethodOf, options: Mapping[str, Any]
) -> tuple[str, dict[str, Any]]:
    """Return the fresh curve's method and its options; auto's, if that is none for one curve."""
    method = method_of(run.fresh)
    if method not in METHODS or needs_pair(method):
        method = one_method(run.sweeps, "auto", known_to("auto", options))
    return method, known_to(method, options)
