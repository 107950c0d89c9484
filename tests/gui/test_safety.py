import errno
import re
from pathlib import Path

import pytest
from pymeasure.experiment.listeners import Recorder
from PySide6.QtTest import QTest

from tests.gui.driver import bench_file, record_of, table
from vthlab.errors import UnsafeOutputError
from vthlab.gui import browsing
from vthlab.gui.measure.abort_in_reach import stand_in_of
from vthlab.gui.widgets import look
from vthlab.gui.widgets.background import every
from vthlab.gui.widgets.qt import Qt, QtWidgets


def statuses(gui):
    return [experiment.browser_item.text(3) for experiment in gui.window.manager.experiments]


def assert_ramped_down(gui, experiment):
    assert gui.simulation.outputs_on() == []
    record = record_of(experiment)
    assert (record["status"], record["finished"]) == ("aborted", False)
    assert 20 < record["points"] < 41


def test_abort_ramps_down_and_holds_the_queue_until_resumed(gui):
    first = gui.queue_and_hold()
    gui.queue()
    gui.click(gui.window.abort_button)
    gui.settle()
    assert_ramped_down(gui, first)
    assert statuses(gui) == ["Aborted", "Queued"]
    assert first.curve_list[1].xData.size == record_of(first)["points"]
    assert "aborted" in gui.tab.headline.reason.text()
    gui.window.abort()  # The second half of a double click.
    assert not gui.window.busy and not gui.window.abort_button.isEnabled()
    gui.click(gui.window.bench_bar.resume)
    gui.settle()
    assert statuses(gui) == ["Aborted", "Finished"]


def test_an_abort_before_the_threshold_is_no_failure_and_abort_is_always_in_view(gui):
    window = gui.window
    experiment = gui.queue_and_hold(gate=0.1)
    for place in range(window.tabs.count()):
        window.tabs.setCurrentIndex(place)
        window.side.setCurrentIndex(place % window.side.count())
        assert window.abort_button.visibleRegion().boundingRect() == window.abort_button.rect()
    window.tabs.setCurrentIndex(0)
    gui.click(window.abort_button)
    gui.settle()
    readout = gui.tab.headline
    assert (readout.value.text(), experiment.browser_item.text(4)) == ("Aborted", "aborted")
    assert not readout.status.isVisible() and "cable" not in readout.reason.text()
    assert gui.banner == "" and not gui.compare().comparison.results


def test_abort_takes_a_click_while_a_dialog_is_open_or_a_file_is_being_read(gui, monkeypatch):
    window, read, stopped = gui.window, browsing.open_file, []

    def click_on_the_screen():
        """A click on a window, unlike one on a widget, is dropped if a dialog blocks it."""
        dialog = QtWidgets.QApplication.activeModalWidget()
        if dialog and (button := stand_in_of(dialog)) and button.isVisible():
            assert button.pos() == window.abort_button.mapToGlobal(button.rect().topLeft())
            QTest.mouseClick(button.windowHandle(), Qt.MouseButton.LeftButton)
            stopped.append(window.manager.stopping)
            gui.go_on.set()
            dialog.reject()

    def slowly(path):
        assert gui.go_on.wait(60)
        return read(path)

    monkeypatch.setattr(browsing, "open_file", slowly)
    every(5, click_on_the_screen, window)
    for occupy in (
        lambda: look.agrees(window, "Sure?", "Really?"),
        lambda: window.open_path(table("device.csv")),
    ):
        gui.go_on.clear()
        experiment = gui.queue_and_hold()
        occupy()
        gui.settle()
        assert_ramped_down(gui, experiment)
    assert stopped == [True, True] and not QtWidgets.QApplication.activeModalWidget()


def test_a_failed_run_shows_its_cause_and_the_queue_goes_on(gui):
    gui.enter(drain_compliance="1uA")
    failed = gui.run()
    cause = record_of(failed)["error"].replace("drain_compliance", "“Drain compliance”")
    assert "compliance" in cause and cause in gui.banner and cause in gui.tab.headline.reason.text()
    assert "Traceback" not in gui.window.log_widget.view.toPlainText()
    assert (gui.simulation.outputs_on(), gui.lamp) == ([], "Outputs off")
    gui.enter(drain_compliance="10mA")
    gui.run()
    assert (statuses(gui), gui.banner) == (["Failed", "Finished"], "")


def test_a_full_disk_does_not_leave_the_queue_stuck(gui, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    gui.enter(gate_step="0.2")
    for step in ("__init__", "stop"):
        with monkeypatch.context() as patch:
            patch.setattr(Recorder, step, full)
            gui.run()
        assert "No space left" in gui.banner and gui.simulation.outputs_on() == []
    gui.run()
    gui.window.folder.edit.setText(gui.window.manager.experiments[0].data_filename)
    gui.click(gui.window.queue_button)
    assert "as a folder" in gui.banner
    assert statuses(gui) == ["Failed", "Failed", "Finished"]


def test_closing_mid_sweep_ramps_down_first(gui):
    running, waiting = gui.queue_and_hold(), gui.queue()
    assert gui.window.close()
    assert_ramped_down(gui, running)
    assert not Path(waiting.data_filename).exists()


def test_an_output_that_stays_live_cannot_be_missed(gui):
    window = gui.window
    window.station.bench.patience = 0
    gui.queue_and_hold()
    gui.simulation.bus.dead.add(gui.simulation.addresses["gate"])
    assert not window.close()
    assert gui.lamp == "OUTPUTS MAY BE LIVE"
    assert window.alarm.isVisible() and "The gate unit" in window.alarm.text()
    assert "The gate unit" in gui.banner and not window.banner.dismiss.isVisible()
    window.alarm.accept()
    window.change_bench("sim:pmos")
    assert "DANGER" in gui.banner and "cannot be changed" in gui.banner
    gui.simulation.bus.dead.clear()
    gui.click(window.bench_bar.off)
    assert (gui.simulation.outputs_on(), gui.lamp, gui.banner) == ([], "Outputs off", "")

    gui.simulation.bus.dead.add(gui.simulation.addresses["drain"])
    gui.click(window.bench_bar.off)
    assert window.close()  # The alarm is up already, and the command ends with the error.
    with pytest.raises(UnsafeOutputError, match="drain unit"):
        window.shut_down()


def test_the_alarm_shows_while_a_lost_unit_is_still_being_tried(gui):
    gui.window.station.bench.patience = 1e9
    gui.queue_and_hold()
    gui.simulation.bus.dead.add(gui.simulation.addresses["gate"])
    assert not gui.window.close()
    assert gui.window.busy and gui.lamp == "OUTPUTS MAY BE LIVE" and "Trying" in gui.banner
    gui.simulation.bus.dead.clear()
    # The bench ends its alarm just after the output is off, so the banner may lag by one refresh.
    gui.until(lambda: gui.lamp == "Outputs off" and "DANGER" not in gui.banner)
    assert gui.simulation.outputs_on() == [] and "DANGER" not in gui.banner


def test_the_check_of_the_instruments_can_give_up_a_lost_unit(gui, monkeypatch):
    def lose_the_gate(checker):
        bench = checker._bench
        bench.patience = 1e9
        bench.simulation.bus.dead.add(bench.simulation.addresses["gate"])
        bench.outputs["gate"].on = True
        bench.make_safe()  # As before a relay of the matrix moves.

    monkeypatch.setattr("vthlab.bench.check._Checker._points_together", lose_the_gate)
    gui.window.setup.start_check()
    check = gui.window.setup.check
    gui.until(lambda: check.button.text() == "Give up")
    assert "DANGER" in check.verdict.text() and gui.window.busy
    gui.click(check.button)
    gui.until(lambda: not gui.window.busy)
    assert check.button.text() == "Close" and "DANGER" not in check.verdict.text()
    assert any("MAY STILL BE LIVE" in finding.detail for finding in check._findings)


def test_a_unit_that_the_check_leaves_on_is_switched_off_by_the_window(gui, monkeypatch):
    def refuse(output):
        raise UnsafeOutputError(f"{output.name} MAY STILL BE LIVE.")

    tried = []
    monkeypatch.setattr("vthlab.bench.check._standby", refuse)
    monkeypatch.setattr(gui.window, "switch_off", lambda: tried.append(True))
    gui.window.setup.start_check()
    gui.until(lambda: not gui.window.busy)
    assert tried == [True]


def test_a_drain_voltage_that_looks_like_a_slip_is_asked_about(gui, monkeypatch):
    asked = []
    monkeypatch.setattr(look, "agrees", lambda *question: asked.append(question[2]))
    gui.enter(drain_voltage="20")
    gui.click(gui.window.queue_button)
    assert "20mV" in asked[0] and gui.simulation.bus.transactions == 0


def test_the_chuck_is_shown_while_the_run_waits_for_it(gui, monkeypatch):
    gui.enter("temperature", temperatures="350")
    clock = gui.simulation.clock
    monkeypatch.setattr(gui.window.station, "prepare", lambda *_: setattr(clock, "speed", 5))
    gui.queue()
    gui.until(lambda: "going to 350 K" in gui.tab.headline.reason.text())
    assert "Chuck at 30" in gui.tab.headline.reason.text()


def test_a_real_bench_is_not_called_safe_before_it_is_asked(open_window):
    real = bench_file("real.toml", ('[simulation]\ndevice = "nmos"', ""), ("GPIB0", "GPIB77"))
    gui = open_window(real)  # No link opens until something is queued.
    assert (gui.window.bench_bar.badge.text(), gui.lamp) == ("REAL BENCH", "Outputs not checked")


def test_a_manual_hot_plate_is_asked_for_in_a_dialog(open_window):
    def answer(reply):
        gui.until(lambda: operator.request)
        assert gui.simulation.outputs_on() == []
        text = operator.request.message.text()
        operator.request.reply.setText(reply or "")
        operator.request.done(reply is not None)
        return text

    plate = bench_file("plate.toml")
    table = r"(?s)\n\[thermal\].*?\n\n"
    plate.write_text(
        re.sub(table, '\n[thermal]\nmodel = "manual"\n', plate.read_text("utf-8")), "utf-8"
    )
    gui = open_window(plate, kind="temperature", gate_step="0.2")
    operator = gui.window.operator
    gui.enter(temperatures="50C, 70C")
    experiment = gui.queue()
    assert "50.0 °C" in answer("500")
    assert "'500' is not" in answer("51")
    assert "70.0 °C" in answer(None)
    gui.settle()
    assert statuses(gui) == ["Aborted"]
    assert [curve.temperature for curve in experiment.procedure.outcome.curves] == [324.15]
    gui.queue()
    gui.until(lambda: operator.request)
    assert gui.window.close()
