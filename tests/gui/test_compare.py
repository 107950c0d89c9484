"""From runs in the window to figures and tables in a paper."""

import json
import statistics
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from python_calamine import CalamineWorkbook

from tests.gui.driver import record_of, table
from tests.portable import ON_WINDOWS
from vthlab import Curve, read
from vthlab.gui.results.display import Request, display_for
from vthlab.gui.results.plot_export import export_of
from vthlab.gui.widgets import look
from vthlab.gui.widgets.figure_dialog import FigureDialog
from vthlab.gui.widgets.qt import Qt, QtWidgets
from vthlab.procedures import make_procedure, measure


def sheet(path, name):
    headings, *rows = CalamineWorkbook.from_path(path).get_sheet_by_name(name).to_python()
    return [dict(zip(headings, row, strict=True)) for row in rows]


def svg_lines(svg, points):
    """The vertices of each line that has so many, in the drawing's own units."""
    paths = (path.get("d").split() for path in svg.findall(".//{*}path") if path.get("clip-path"))
    lines = [[float(word) for word in path if word not in "MLCz"] for path in paths]
    return [np.reshape(line, (-1, 2)) for line in lines if len(line) == 2 * points]


def test_ten_runs_are_measured_compared_and_saved(gui):
    gui.enter(gate_step="0.1")
    runs = []
    for number in range(10):
        gui.enter(sample=f"=$die$ {number}", back_gate_voltage=f"{-0.1 * number:.1f}")
        runs.append(gui.queue())
    gui.settle()
    tab = gui.compare()
    vths = [record_of(run)["results"][0]["vth"] for run in runs]

    gui.pick(tab.detail, "Linear")
    svg = ElementTree.parse(gui.save_figure(tab.plot_buttons.save, "overlay.svg", (12.7, 7.6)))
    assert float(svg.getroot().get("width").removesuffix("pt")) == pytest.approx(360)
    assert {f"=$die$ {n}" for n in range(10)} <= {text.text for text in svg.findall(".//{*}text")}
    measured = np.concatenate([read(run.data_filename)[0].id for run in runs])
    heights = np.concatenate(svg_lines(svg, 21))[:, 1]
    assert np.polyval(np.polyfit(heights, measured, 1), heights) == pytest.approx(
        measured, abs=1e-11
    )

    book = gui.save(tab.tables.buttons.save, "ten.xlsx")
    rows = sheet(book, "results")
    assert [row["vth"] for row in rows] == vths
    assert [row["sample"] for row in rows] == [f"=$die$ {n}" for n in range(10)]
    means = [row for row in sheet(book, "mean and spread") if row["figure"] == "vth"]
    assert [row["mean"] for row in means] == vths  # Each body bias has a mean of its own.
    assert means[1]["conditions"] == "Vb = -0.1 V" and "Mean Vth" not in tab.tables.mean.text()
    assert not tab.comparison.series  # Ten samples are ten devices, and no body-bias family.

    if not ON_WINDOWS:  # Off screen, Qt has none of the fonts of Windows, so widths mean nothing.
        assert gui.window.minimumSizeHint().width() < 1300
    tab.views.setCurrentIndex(1)
    (axes,) = tab.plot.figure().axes
    assert axes.get_xlabel() == "Back-gate voltage (V)"
    assert list(axes.lines[0].get_ydata()) == vths[::-1]
    cells = tab.tables.results
    cells.sortByColumn(2, Qt.SortOrder.AscendingOrder)  # By value, and not as text.
    assert [cells.item(row, 0).text() for row in range(10)] == [*map(str, range(10, 0, -1))]

    for run in runs:
        run.browser_item.setSelected(run in runs[2:5])
    assert [one.row["vth"] for one in gui.compare().comparison.results] == vths[2:5]


def test_runs_of_one_sample_give_the_series_that_the_command_line_gives(gui, cli):
    for bias in (0, -0.4, -0.8, -1.2):
        settings = {"sample": "A", "gate_step": 0.1, "back_gate_voltage": bias}
        measure(make_procedure("linear", "nmos", **settings), out="runs")
    gui.window.open_paths(sorted(Path("runs").glob("*.csv")))
    tab = gui.compare()
    (series,) = json.loads(cli("extract", "runs", "--json").stdout)["series"]
    book = gui.save(tab.tables.buttons.save, "four.xlsx")
    assert [row["body_factor"] for row in sheet(book, "series")] == [series["body_factor"]]
    tab.views.setCurrentIndex(4)
    assert "γ" in tab.plot.figure().get_suptitle()


def test_reports_compare_folders_and_temperatures(gui, monkeypatch):
    for folder, kelvin in (("before", 300), ("after", 350)):
        settings = {"sample": folder, "gate_step": 0.1, "temperature": kelvin}
        gui.open(measure(make_procedure("linear", "nmos", **settings), out=folder).files[0])
    monkeypatch.setattr(look, "open_outside", lambda _: None)
    _, *actions = gui.compare().report.menu().actions()
    for action, groups in zip(actions, (["after", "before"], ["350 K", "300 K"]), strict=True):
        book = gui.save(action.trigger, f"{groups[0]}.xlsx")
        gui.until(lambda: not gui.window.reporter.busy)
        assert [row["group"] for row in sheet(book, "devices")] == groups


def test_two_stresses_are_two_lines_named_by_sample_and_voltage(gui):
    settings = {"gate_step": 0.1, "stress_time": 10, "recovery_time": 0, "readout": "point"}
    runs = [
        measure(
            make_procedure("stress", "nmos", sample=name, stress_gate=gate, **settings), out="."
        )
        for name, gate in (("A", 3), ("B", 4))
    ]
    gui.window.open_paths([run.files[0] for run in runs])
    tab = gui.compare()
    tab.views.setCurrentIndex(3)
    (axes,) = tab.plot.figure().axes
    drawn = dict(zip(*reversed(axes.get_legend_handles_labels()), strict=True))
    assert [label[:10] for label in drawn] == ["A, Vg +3 V", "B, Vg +4 V"]
    fresh = [run.results[0].vth for run in runs]
    (spread,) = (row for row in tab.comparison.sheets(["vth"])["mean and spread"].rows)
    assert (spread["mean"], spread["std"]) == pytest.approx(
        (statistics.mean(fresh), statistics.stdev(fresh))
    )
    assert tab.tables.mean.text().startswith("All by max-gm. Mean Vth")


def test_a_thin_film_gets_its_papers_plots_a_range_beyond_vth_and_a_labelled_file(gui):
    run = measure(make_procedure("saturation", "a-si", gate_step=1), out=".")
    gui.open(run.files[0])
    assert "repeatability" in gui.tab.headline.sigma.text()
    gui.type(gui.tab.options.fields["overdrive"], "8:20")
    vth = gui.tab.threshold.vth
    assert gui.tab.threshold.window == pytest.approx((vth + 8, vth + 20), abs=1)
    gui.tab.plots.fit.window_dragged.emit(12, 28)
    gui.settle()
    assert gui.tab.threshold.window == pytest.approx((12, 28), abs=1)
    assert "Ortiz-Conde" in gui.window.papers.plot.figure().get_suptitle()

    tab = gui.compare()
    gui.click(tab.plot_buttons.save)
    dialog = gui.window.findChild(FigureDialog)
    dialog.words["y_label"].setText("Current $x$")
    dialog.limits["x"][1].setText("12V")
    dialog.gate_current.setChecked(False)
    svg = ElementTree.parse(gui.save(dialog.save, "one.svg"))
    texts = {text.text for text in svg.findall(".//{*}text")}
    assert {"Current $x$", "12"} <= texts and not {"|Ig|", "30"} & texts
    assert "|Ig|" in tab.plot.figure().axes[1].get_legend_handles_labels()[1]


def test_another_programs_output_curves_are_opened_from_their_folder(gui):
    Path("lab").mkdir()
    Path("lab/notes.txt").write_text("Measured on Monday.", encoding="utf-8")
    vd = np.linspace(0, 3, 61)
    pinched = np.minimum(vd, 1.0)  # A square law of 1 mA/V², one volt beyond its threshold
    rows = np.column_stack([vd, 1e-3 * (pinched - pinched**2 / 2), np.full(61, 1.5)])
    np.savetxt("lab/out.csv", rows, delimiter=",", header="Vd (V),Id (A),Vg (V)", comments="")
    gui.window.open_folder(Path("lab"))
    gui.window.hints_dialog.for_the_rest.setChecked(True)
    gui.window.hints_dialog.accept()
    gui.settle()
    assert gui.tab.display.output.on_resistance == pytest.approx(1000, rel=1e-3)
    assert gui.window.browser.currentItem().text(4) == "Ron 1 kΩ" and gui.banner == ""
    gui.tab.export.copy_table()
    assert "on_resistance" in QtWidgets.QApplication.clipboard().text()
    assert gui.compare().detail.currentText() == "Output curves"


def test_files_of_one_name_and_either_polarity_are_compared_by_one_method(gui):
    for folder, sign in (("n", 1), ("p", -1)):
        Path(folder).mkdir()
        gui.open(table(f"{folder}/id.csv", sign=sign))
    tab = gui.compare()
    assert [Path(name).parent.name for name in tab.comparison.names] == ["n", "p"]
    gui.pick(tab.method_choice, "constant-current")
    gui.type(tab.options.fields["current"], "1uA")
    n, p = (one.row for one in gui.compare().comparison.results)
    assert n["method"] == "constant-current" and n["vth"] == pytest.approx(-p["vth"]) != 0
    assert all((line.get_ydata() > 0).all() for line in tab.plot.figure().axes[1].lines[:2])


def test_a_plot_and_a_table_are_copied_whole_and_no_measurement_is_replaced(gui):
    (curve,) = read(path := table("device.csv"))
    gui.open(path)
    clipboard, before = QtWidgets.QApplication.clipboard(), path.read_bytes()
    actions = {action.text(): action for action in gui.tab.plots.log.menu().actions()}
    actions["Copy its numbers"].trigger()
    assert [float(row.split("\t")[2]) for row in clipboard.text().splitlines()[1:]] == [*curve.id]
    gui.click(gui.tab.plot_buttons.copy)
    assert clipboard.image().width() > 500
    methods = gui.window.methods
    methods.export.copy_table()
    assert len(clipboard.text().splitlines()) == methods.table.rowCount() + 1
    assert repr(gui.tab.threshold.vth) in clipboard.text()
    assert "y-function" in [t.get_text() for t in methods._figure().axes[0].get_xticklabels()]
    gui.save(export_of(gui.window.plot_widget.plot, gui.window).save_table, "device.csv")
    assert "is a measurement" in gui.message() and path.read_bytes() == before


def test_the_whole_device_is_shown(gui):
    run = measure(make_procedure("linear", "pmos", gate_step=0.1, dual=True), out="old")
    gui.open(run.files[0])
    assert all(name in gui.tab.headline.figures.text() for name in ("Ion", "Ioff", "Ig"))
    lines = {line.get_label(): line for line in gui.tab.plots.figure().axes[1].lines}
    gate = np.abs(run.curves[0].ig)
    assert np.array_equal(lines["|Ig|"].get_ydata(), gate[gate > 0])
    arrows = [line.get_marker() for line in lines.values() if line.get_marker() in ("<", ">")]
    assert arrows == ["<", ">"]


def test_a_family_follows_a_run_from_stress_into_recovery(gui):
    gui.open(path := table("device.csv"))
    (one,), family = read(path), gui.window.family
    gui.window.tabs.setCurrentWidget(family)
    times = [(0, None), (1, None), (100, None), (100, 10), (100, 1000), (100, 2000)]
    curves = [
        Curve(one.vg + 0.01 * n, one.id, one.vd, stress_time=stress, recovery_time=rest)
        for n, (stress, rest) in enumerate(times)
    ]
    for count, title, decades in ((3, "Stress", [0, 2]), (5, "Recovery", [1, 3])):
        gui.tab.evaluated.emit(gui.tab.dataset, display_for(Request((*curves[:count],), True)))
        assert family.axis_choice.currentText() == f"{title} time (s)"
        assert list(family.plot.points.getData()[0]) == decades
