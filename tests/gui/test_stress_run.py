import pytest


def test_a_stress_run_draws_its_drift_and_reopens_with_it(open_window):
    settings = {"gate_step": "0.1", "stress_time": "10s", "recovery_time": "0", "readout": "point"}
    gui = open_window(kind="stress", **settings)
    family = gui.window.family
    gui.window.tabs.setCurrentWidget(family)
    outcome = gui.run().procedure.outcome
    (drift,) = outcome.series
    assert (outcome.status, list(drift.stress_time)) == ("finished", [0, 1, 2, 5, 10, 10])
    assert family.axis_choice.currentText() == "Stress time (s)"
    gui.open(outcome.files[0])
    (again,) = gui.tab.display.series
    assert again.shift == pytest.approx(drift.shift, abs=1e-12)
