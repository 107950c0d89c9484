import sys
from pathlib import Path

import numpy as np
import pytest

from tests.gui.driver import VD, VTH, table
from vthlab import extract, read
from vthlab.gui.widgets.qt import Qt, QtCore, QtWidgets
from vthlab.procedures import make_procedure, measure


def test_a_saved_run_is_reopened_with_its_result_and_settings(gui, monkeypatch):
    procedure = make_procedure(
        "linear", "hemt", method="constant-current", method_options="current=1e-6", gate_step=0.05
    )
    outcome = measure(procedure, out="old")
    before = [path.read_bytes() for path in outcome.files]
    chosen = [str(outcome.files[0])], ""
    monkeypatch.setattr(QtWidgets.QFileDialog, "getOpenFileNames", lambda *_: chosen)
    for _ in range(2):
        gui.click(gui.window.browser_widget.open_button)
        gui.settle()
    assert gui.window.browser.topLevelItemCount() == 1
    assert gui.tab.threshold.vth == outcome.results[0].vth
    assert "simulated" in gui.tab.headline.notes.text()
    gui.window.set_parameters({})
    made = gui.window.make_procedure()
    assert (made.traces(), made.extraction()) == (procedure.traces(), procedure.extraction())
    gui.click(gui.window.browser_widget.clear_button)
    assert gui.tab.threshold is None
    assert [path.read_bytes() for path in outcome.files] == before


def test_the_result_follows_the_method_and_the_window(gui):
    (curve,) = read(path := table("device.csv"))
    gui.open(path)
    assert gui.tab.threshold.vth == pytest.approx(VTH, abs=0.01)
    gui.pick(gui.tab.method_choice, "y-function")
    gui.settle()
    automatic = gui.tab.threshold
    assert automatic.vth == extract(curve, "y-function").vth

    plots = gui.tab.plots
    gui.window.setUpdatesEnabled(True)
    plots.grab()  # The plot finds its range as it is painted.
    low, high = plots.fit.fit_window.getRegion()
    height = np.mean(plots.fit.vb.viewRange()[1])
    start, *rest = (
        plots.mapFromScene(plots.fit.vb.mapViewToScene(QtCore.QPointF(x, height)))
        for x in (low, low + 0.1, 1.3)
    )
    gui.qtbot.mouseMove(plots.viewport(), start)
    gui.qtbot.mousePress(plots.viewport(), Qt.MouseButton.LeftButton, pos=start)
    for place in rest:
        gui.qtbot.wait(20)
        gui.qtbot.mouseMove(plots.viewport(), place)
    gui.qtbot.mouseRelease(plots.viewport(), Qt.MouseButton.LeftButton, pos=rest[-1])
    gui.settle()
    (window,) = gui.tab.display.request.windows.values()
    assert window == pytest.approx((1.3, high), abs=0.02)
    assert gui.tab.threshold.vth == extract(curve, "y-function", window=window).vth != automatic.vth
    gui.click(gui.tab.own_window)
    gui.settle()
    assert gui.tab.threshold.vth == automatic.vth

    gui.pick(gui.tab.method_choice, "sat-lin-ratio")
    gui.settle()
    assert gui.tab.threshold is None and "saturated curve" in gui.tab.headline.reason.text()


def test_the_table_compares_the_methods(gui):
    (curve,) = read(path := table("device.csv"))
    gui.open(path)
    cells = gui.window.methods.table
    rows = {cells.item(n, 0).text(): n for n in range(cells.rowCount())}
    assert {"max-gm", "y-function", "transition"} <= rows.keys() and "sqrt-id" not in rows
    shown = float(cells.item(rows["transition"], 1).text().split()[0])
    assert shown == pytest.approx(extract(curve, "transition").vth, abs=1e-3)
    cells.cellClicked.emit(rows["transition"], 0)
    gui.settle()
    assert gui.tab.threshold.method == "transition"


def test_what_a_header_names_is_never_imported(gui, monkeypatch, tmp_path):
    Path("planted.py").write_text("", encoding="utf-8")
    monkeypatch.syspath_prepend(tmp_path)
    gui.open(table("other.csv", above="#Procedure: <planted.Sweep>\n#Parameters:\n#Data:\n"))
    assert gui.tab.threshold.status == "ok" and "planted" not in sys.modules


def test_a_file_with_unclear_columns_asks_for_them(gui):
    gui.window.open_path(table("a &lt; b.csv", heading="eins,<b>zwei,drei"))
    dialog = gui.window.hints_dialog
    assert dialog.isVisible() and "--" not in dialog.message.text()
    assert "<b>zwei" in dialog.preview.horizontalHeaderItem(1).text()
    for column, role in enumerate(("Gate voltage", "Drain current", "Drain voltage"), 1):
        gui.pick(dialog.roles[column], role)
    dialog.accept()
    gui.settle()
    assert gui.tab.threshold.vth == pytest.approx(VTH, abs=0.01)
    assert gui.tab.display.finding.curves[0].fixed_vd == VD
    assert "<b>zwei" in gui.tab.headline.notes.text()
    assert "a &lt; b.csv" in gui.window.log_widget.view.toPlainText()


def test_one_answer_opens_several_files_and_their_names_give_a_series(gui):
    paths = [table(f"dev_{kelvin}K.csv", heading="a,b", points=31) for kelvin in (300, 350, 400)]
    gui.window.open_paths(paths)
    dialog = gui.window.hints_dialog
    for name, text in {"vg": "1", "id": "2", "vd": "50mV"}.items():
        dialog.fields[name].setText(text)
    dialog.from_names.setChecked(True)
    dialog.for_the_rest.setChecked(True)
    dialog.accept()
    assert all("max-gm" in each.browser_item.toolTip(4) for each in gui.window.manager.experiments)
    ((_, series),) = gui.compare().comparison.series
    assert list(series.temperature) == [300, 350, 400]


def test_ten_thousand_points_are_drawn_plainly_and_extracted_in_the_background(gui):
    gui.window.open_path(table("long.csv", points=10_000))
    assert gui.tab.threshold is None
    gui.settle()
    assert gui.tab.threshold.vth == pytest.approx(VTH, abs=0.01)
    (line,) = gui.tab.plots.linear.listDataItems()
    assert line.xData.size == 10_000 and not line.opts["symbol"] and line.opts["pen"].width() == 1


def test_a_file_without_a_table_is_refused_and_not_asked_about(gui):
    Path("empty.csv").touch()
    for name in ("empty.csv", "missing.csv"):
        gui.window.open_path(Path(name))
        assert name in gui.banner and gui.window.hints_dialog is None


def test_the_selected_row_is_the_run_on_show_whatever_is_ticked(gui):
    browser = gui.window.browser
    for name in ("a.csv", "b.csv"):
        gui.open(table(name))
    gui.pick(gui.tab.run_choice, "a.csv")
    assert browser.currentItem().text(1) == "a.csv"
    gui.click(gui.window.browser_widget.hide_button)
    assert gui.tab.dataset.name == "a.csv"
    other = browser.topLevelItem(1)
    box = QtCore.QPoint(10, browser.visualItemRect(other).center().y())
    gui.qtbot.mouseClick(browser.viewport(), Qt.MouseButton.LeftButton, pos=box)
    assert other.checkState(0) == Qt.CheckState.Checked
    assert gui.window.manager.experiments[1].curve_list[1] in gui.window.plot_widget.plot.items


def test_a_pair_shows_its_dibl_and_a_clicked_method_gives_the_value_in_its_row(gui):
    gui.open(measure(make_procedure("pair", "nmos", gate_step=0.05), out="old").files[0])
    assert "DIBL" in gui.tab.headline.reason.text() and "300 K" in gui.tab.headline.method.text()
    gui.tab.plots.fit.fit_window.setRegion((0.6, 1.2))
    gui.settle()
    assert "your fit range" in gui.window.browser.currentItem().text(4)
    compared = [result.method for result in gui.tab.display.compared]
    for row in map(compared.index, ("sqrt-id", "max-gm")):
        gui.window.methods.table.cellClicked.emit(row, 0)
        gui.settle()
        assert gui.tab.threshold.vth == gui.tab.display.compared[row].vth


def test_a_copy_takes_its_record_along_and_replaces_no_other(gui, monkeypatch):
    source = str(measure(make_procedure("linear", "nmos", gate_step=0.2), out="old").files[0])
    monkeypatch.setattr(QtWidgets.QFileDialog, "getSaveFileName", lambda *_: ("copy", ""))
    gui.window.save_experiment_copy(source)
    gui.open(Path("copy.csv"))
    assert "simulated" in gui.tab.headline.notes.text()
    gui.window.save_experiment_copy(source)
    assert "exists already" in gui.banner


def test_a_reason_that_all_methods_share_is_given_once(gui):
    vg = np.linspace(-2, 2, 41)
    rows = np.column_stack([vg, 1e-6 * np.hypot(vg - 0.5, 0.3), np.full(41, VD)])
    np.savetxt("graphene.csv", rows, delimiter=",", header="Vg,Id,Vd", comments="")
    gui.open(Path("graphene.csv"))
    methods = gui.window.methods
    assert "ambipolar" in methods.shared.text()
    assert "ambipolar" not in methods.table.item(0, 3).text()
