"""A method's options, added conditions, and keeping them beside a run."""

import json
from dataclasses import replace
from pathlib import Path

from tests.gui.driver import table
from vthlab import extract, read
from vthlab.gui.run_menu import run_menu
from vthlab.gui.widgets import look


def test_options_conditions_and_a_fit_range_are_kept_beside_the_file(gui):
    (curve,) = read(path := table("device.csv", heading="Vg (V),Id (A)"))
    before, tab = path.read_bytes(), gui.tab
    gui.open(path)
    assert not tab.keep.isEnabled()
    gui.pick(tab.method_choice, "constant-current")
    gui.settle()
    for text, cause in {"1 volt": "not a value in A", "0": "above zero"}.items():
        gui.type(tab.options.fields["current"], text)
        assert cause in tab.options.problem.text()
    gui.type(tab.options.fields["current"], "2uA")
    assert tab.threshold.vth == extract(curve, "constant-current", current=2e-6).vth
    gui.click(tab.keep)
    gui.open(path)
    assert tab.threshold.vth == extract(curve, "constant-current", current=2e-6).vth

    gui.click(tab.add_conditions)
    gui.type(tab.conditions.fields["width"], "-1")
    assert "above zero" in tab.conditions.problem.text()
    for name, text in {"width": "10", "length": "500nm", "vd": "50mV"}.items():
        gui.type(tab.conditions.fields[name], text)
    gui.pick(tab.method_choice, "max-gm")
    gui.settle()
    tab.plots.fit.fit_window.setRegion((1.0, 1.5))
    gui.settle()
    gui.click(tab.keep)
    gui.open(path)
    assert tab.threshold.vth == extract(replace(curve, vd=0.05), "max-gm", window=(1, 1.5)).vth
    assert tab.display.finding.curves[0].width == 10e-6 and "kept" in tab.headline.notes.text()
    assert path.read_bytes() == before and not tab.keep.isEnabled()


def test_choices_of_version_1_keep_opening_and_bad_ones_are_named(gui):
    path, beside = table("device.csv", heading="a,b"), Path("device.csv.choices.json")
    kept = {
        **{"format": "vthlab choices", "version": 1, "method": "y-function", "options": {}},
        **{"fit_ranges": {"1": [1, 1.5]}, "conditions": {"vd": 0.05}},
        "reading": {"vg": "1", "id": "2"},
    }
    beside.write_text(json.dumps(kept), encoding="utf-8")
    gui.open(path)
    (curve,) = read(path, vg=1, id=2, vd=0.05)
    assert gui.tab.threshold.vth == extract(curve, "y-function", window=(1, 1.5)).vth
    table(path)
    wrong = [{"version": 2}, {"method": "guess"}, {"conditions": {"width": -1}}, {"options": 1}]
    for text in ("[", "[]", *(json.dumps(kept | change) for change in wrong)):
        beside.write_text(text, encoding="utf-8")
        gui.window.banner.report("")
        gui.open(path)
        assert "not used" in gui.banner and gui.tab.display.request.method == "auto"


def test_only_a_run_of_this_window_can_be_deleted_and_it_is_named(gui, monkeypatch):
    def entries(*experiments):
        return {a.text(): a for a in run_menu(gui.window, experiments).actions()}

    gui.enter(gate_step="0.2")
    run, asked = gui.run(), []
    gui.open(table("device.csv"))
    opened = gui.window.manager.experiments[-1]
    assert not any("Delete" in text for text in (*entries(opened), *entries(run, opened)))
    monkeypatch.setattr(look, "agrees", lambda *question: asked.append(question[2]) or asked[1:])
    for files_left in (2, 0):  # The first answer is No.
        entries(run)["Delete from the disk…"].trigger()
        assert Path(run.data_filename).name in asked[-1]
        assert len([*Path("runs").iterdir()]) == files_left
