from dataclasses import replace

import pytest

from tests.analysis.test_drift import FEW, ONE, SWEEP, TIMES, measured, power, run
from vthlab.analysis import analyze_drift
from vthlab.analysis.evaluate import evaluate
from vthlab.curve import LABEL_NOTE
from vthlab.plots import plot_series


@pytest.mark.parametrize("vg", [SWEEP, FEW, ONE], ids=["sweep", "few", "one"])
@pytest.mark.parametrize("method", ["auto", "y-function"])
def test_entries_are_the_results_of_the_series(vg, method):
    curves = run(power, vg)[:6]
    found = evaluate(curves, method)
    (drift,) = found.series
    assert [r.vth for r in found.results] == [r.vth for r in analyze_drift(curves, method).results]
    assert [r.params["shift"] for r in found.results] == list(drift.shift)
    assert drift.shift == pytest.approx(power(drift.stress_time), abs=3e-3)
    assert [entry.as_dict()["stress_time"] for entry in found.entries] == [0, *TIMES[:5]]


@pytest.mark.parametrize("method", ["all", "sat-lin-ratio"])
def test_short_readouts_get_one_result_whatever_the_method(method, tmp_path):
    found = evaluate(run(power), method)
    assert [e.result.status for e in found.entries if e.curves[0].stress_time] == ["ok"] * 9
    drawn = plot_series(found.series[0], tmp_path / "drift.svg").read_text("utf-8")
    assert drawn.count("power law") == 2


def test_stress_is_not_taken_for_dibl():
    curves = [measured(SWEEP), measured(SWEEP, 0.1, 10, vd=1.0), measured(ONE, 0.1, 10)]
    assert [series.kind for series in evaluate(curves).series] == ["drift"]


def test_each_device_is_looked_up_on_its_own_fresh_curve():
    curves = [
        replace(curve, notes=[f"{LABEL_NOTE} device {offset}"])
        for offset in (0.0, 0.2)
        for curve in (measured(SWEEP, offset), measured(ONE, offset + 0.03, 10))
    ]
    shifts = [series.final_shift for series in evaluate(curves).series]
    assert shifts == pytest.approx([0.03, 0.03], abs=2e-3)
