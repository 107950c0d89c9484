"""Setting up without an editor: bench files, their check, named set-ups and what is remembered."""

import tomllib
from pathlib import Path

import pytest

from tests.gui.driver import bench_file
from vthlab import InputError
from vthlab.bench.bench_file import BenchConfig, load_bench_file
from vthlab.gui.app import window_on_last_bench
from vthlab.gui.measure.bench_editor import BenchDocument
from vthlab.gui.widgets.qt import QtWidgets
from vthlab.gui.widgets.toml_document import declared_keys


def key(table, name):
    return next(each for each in declared_keys(BenchConfig)[table] if each.name == name)


def test_a_bench_is_made_checked_used_and_remembered(open_window):
    gui = open_window()
    window = gui.window
    window.setup.edit("")
    editor = window.setup.editor
    gui.type(editor.fields["drain.address"], "GPIB0::16::INSTR")
    assert "same as" in editor.verdict.text() and not editor.check.isEnabled()
    gui.type(editor.fields["drain.address"], "GPIB0::5::INSTR")
    editor.tables["back_gate"].setChecked(True)
    assert 0 < float(editor.fields["back_gate.max_voltage"].text()) <= 5
    editor.tables["back_gate"].setChecked(False)
    gui.type(editor.fields["drain.max_current"], "20mA")
    editor.tables["simulation"].setChecked(True)
    gui.type(editor.fields["simulation.device"], "pmos")
    path = gui.save(editor.check, "lab.toml")
    config = load_bench_file(path)
    assert (config.drain.max_current, config.simulation.device) == (0.02, "pmos")
    assert window.busy
    gui.until(lambda: not window.busy)
    check = window.setup.check
    assert check.verdict.text() == "All is well." and not check.table.isVisible()
    assert [check.summary.item(row, 0).text() for row in range(2)] == ["drain", "gate"]
    check.details.setChecked(True)
    assert check.table.isVisible() and check.table.rowCount() > 3 * check.summary.rowCount()
    for ohms, verdict in {"5": "The resistor was not tried.", "100K": "All is well."}.items():
        check.ohms.setText(ohms)
        gui.click(check.resistor_test)
        gui.until(lambda: not window.busy)
        assert check.verdict.text() == verdict
    assert "resistor" in [check.summary.item(row, 0).text() for row in range(4)]
    check.reject()
    gui.enter(gate_step="0.2")
    assert gui.run().procedure.outcome.results[0].vth < 0
    window.close()

    def reopened():
        again = window_on_last_bench()
        again.shut_down()
        again.deleteLater()
        return again.station.source, again.banner.message.text()

    assert reopened() == (str(path.resolve()), "")
    path.unlink()
    source, banner = reopened()
    assert source == "sim:nmos" and "lab.toml" in banner


def test_an_edit_changes_one_key_and_loses_nothing_else():
    extra = '\n# mine\n[future]\nrows = { gate = "A" }  # why\n[future.more]\nx = [1, 2]\n'
    before = bench_file(extra=extra).read_text("utf-8")
    document = BenchDocument(Path("bench.toml"))
    document.set_key(key("gate", "slew"), "5")
    assert document.text == before.replace("slew = 20", "slew = 5")
    document.set_table("back_gate", False)
    document.set_table("back_gate", True)
    document.set_key(key("gate", "slew"), "20")
    assert tomllib.loads(document.text) == tomllib.loads(before)
    with pytest.raises(InputError, match="future is not a known key"):
        document.save(Path("bench.toml"))
    assert Path("bench.toml").read_text("utf-8") == before
    assert declared_keys(BenchConfig).keys() >= BenchConfig.model_fields.keys() - {
        "version",
        "visa_library",
    }


def test_a_file_with_windows_line_ends_stays_whole():
    before = bench_file().read_bytes().replace(b"\n", b"\r\n")
    (path := Path("bench.toml")).write_bytes(before)
    document = BenchDocument(path)
    document.set_key(key("gate", "slew"), "5")
    document.save(path)
    assert path.read_bytes() == before.replace(b"slew = 20", b"slew = 5")


def test_a_matrix_is_edited_and_its_card_stays(cli):
    assert cli("init", "lab", "--sim", "--card").returncode == 0
    document = BenchDocument(path := Path("lab/bench.toml"))
    before = load_bench_file(path)
    rows = key("matrix", "rows")
    document.set_key(rows, document.typed(document.content(), rows))
    document.set_key(key("matrix", "address"), "GPIB0::21::INSTR")
    document.save(path)
    after = load_bench_file(path)
    assert (after.matrix.address, after.matrix.rows) == ("GPIB0::21::INSTR", before.matrix.rows)
    assert after.simulation == before.simulation
    assert "card" not in [each.name for each in declared_keys(BenchConfig)["simulation"]]


def test_a_named_set_up_outlasts_the_window(open_window, monkeypatch):
    def choose(gui, text):
        menu = gui.window.inputs.set_ups.entries
        menu.aboutToShow.emit()
        next(action for action in menu.actions() if action.text() == text).trigger()

    first = open_window(kind="pair", gate_stop="1.5", method="y-function", sample="old")
    monkeypatch.setattr(QtWidgets.QInputDialog, "getText", lambda *_: ("R&D", True))
    choose(first, "Keep these inputs as…")
    second = open_window("sim:hemt", sample="new")
    choose(second, "R&&D")
    made = second.window.make_procedure()
    assert (made.KIND, made.gate_stop, made.method, made.sample) == (
        "pair",
        1.5,
        "y-function",
        "new",
    )
    second.window.folder.edit.setText("a\x00b")
    assert second.window.directory.name == "ab"
