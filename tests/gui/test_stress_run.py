import pytest

from tests.gui.driver import record_of


def test_a_stress_run_draws_its_drift_and_reopens_with_it(open_window):
    settings = {"gate_step": "0.1", "stress_time": "10s", "recovery_time": "0", "readout": "point"}
    gui = open_window(kind="stress", sample="A", **settings)
    family = gui.window.family
    gui.window.tabs.setCurrentWidget(family)
    outcome = gui.run().procedure.outcome
    (drift,) = outcome.series
    assert (outcome.status, list(drift.stress_time)) == ("finished", [0, 1, 2, 5, 10, 10])
    assert family.axis_choice.currentText() == "Stress time (s)"
    gui.open(outcome.files[0])
    (again,) = gui.tab.display.series
    assert again.shift == pytest.approx(drift.shift, abs=1e-12)
    gui.enter("linear", gate_step="0.2")
    assert record_of(gui.run())["prior_stress"] == pytest.approx(10, abs=0.5)
    stressed = gui.simulation.device
    gui.enter(sample="B")
    assert record_of(gui.run())["prior_stress"] == 0 and gui.simulation.device is not stressed


def test_a_hold_shows_the_newest_readout_and_the_time_left(open_window):
    settings = {"gate_step": "0.1", "stress_time": "50s", "recovery_time": "0", "readout": "point"}
    gui = open_window(kind="stress", **settings)
    window, clock = gui.window, gui.simulation.clock
    assert window.run_panel.verdict.text().startswith("Up to 7 read-outs")
    window.tabs.setCurrentWidget(window.family)
    procedure, sleep = window.make_procedure(), clock.sleep

    def wait_in_the_last_hold(seconds):
        if procedure.stress and procedure.stress.holding and procedure.stress.seconds > 30:
            gui.go_on.wait(60)
        sleep(seconds)

    clock.sleep = wait_in_the_last_hold
    window.queue(procedure)
    gui.until(lambda: len(gui.tab.display.findings) == 6 and gui.tab.display.request.waiting)
    assert gui.tab.display.findings[-1].result.status == "ok"
    assert window.family.table.rowCount() == 6
    row = window.manager.experiments[-1].browser_item
    gui.until(lambda: any("s left" in row.text(n) for n in range(row.columnCount())))
