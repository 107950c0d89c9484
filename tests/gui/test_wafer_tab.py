from pathlib import Path

import pytest

from tests.gui.driver import bench_file
from vthlab.gui.widgets import look
from vthlab.gui.widgets.qt import Qt, QtGui
from vthlab.mock_instruments.physics.wafer import SimulatedWafer
from vthlab.wafer import Store, load_plan

DIES = [(0, 0), (1, 0), (1, 1), (-2, 1)]
PLAN = f"""
version = 1
[wafer]
lot = "<b>lot"
id = "7"
diameter = "100mm"
die_size = ["14mm", "14mm"]
[dies]
select = "list"
list = {[list(die) for die in DIES]}
[[subsites]]
name = "n"
method = "max-gm"
sweep = {{ gate_step = 0.08 }}
"""


@pytest.fixture
def tab(gui):
    """On a manual station, the run waits for the test at each die."""
    bench_file(extra='\n[prober]\nmodel = "manual"\n')
    Path("plan.toml").write_text(PLAN, encoding="utf-8")
    gui.window.tabs.setCurrentWidget(gui.window.wafer)
    gui.window.wafer.open_plan(Path("plan.toml"))
    return gui.window.wafer


def carry_out_requests(gui, until):
    def step():
        if not until() and (request := gui.window.operator.request):
            request.accept()
        return until()

    gui.until(step)


def test_a_plan_is_started_paused_and_resumed(gui, tab, monkeypatch):
    assert tab.view.map.layer.dies == DIES and "<b>lot" in tab.title.text()
    gui.click(tab.go)
    carry_out_requests(gui, until=lambda: len(tab.view.map.layer.records) == 2)
    assert not gui.window.queue_button.isEnabled()
    gui.click(tab.go)
    gui.settle()
    assert (tab.go.text(), gui.banner, gui.simulation.outputs_on()) == ("Resume", "", [])
    first = dict(tab.view.map.layer.records)
    assert len(first) < len(DIES)

    gui.click(tab.go)
    carry_out_requests(gui, until=lambda: not tab.running)
    assert (tab.go.text(), tab.bar.text()) == ("Finished", "4 of 4 sites")
    with Store(tab.folder.path) as store:
        stored = {record.site.die: record for record in store.records()}
        (curve,) = store.curves(stored[1, 0])
    assert list(stored) == DIES
    assert all(stored[die].id == record.id for die, record in first.items())
    assert tab.view.map.layer.vth == {d: r.result.vth for d, r in stored.items() if r.bin == 1}

    right, centre, above = (tab.view.map.die_rect(d).center() for d in [(1, 0), (0, 0), (1, 1)])
    assert right.x() > centre.x() and above.y() < right.y()
    gui.qtbot.mouseClick(tab.view.map, Qt.MouseButton.LeftButton, pos=right.toPoint())
    assert tab.view.die_view.title.text().startswith("Die (1, 0)")
    assert tab.view.die_view.plots.fit.listDataItems()[0].yData[-1] == pytest.approx(curve.id[-1])

    shown = []
    monkeypatch.setattr(QtGui.QDesktopServices, "openUrl", shown.append)
    gui.click(tab.report)
    assert Path(shown[0].toLocalFile()).is_file()


def test_failed_sites_are_probed_again(gui, tab, monkeypatch):
    def records():
        with Store(tab.folder.path) as store:
            return [*store.records()]

    bench_file()  # Its prober needs no operator.
    monkeypatch.setattr(SimulatedWafer, "makes_contact", lambda *_: False)
    one_die = PLAN.replace(str([list(die) for die in DIES]), "[[0, 0]]")
    Path("plan.toml").write_text(one_die + "[run]\ntouchdowns = 1", "utf-8")
    tab.open_plan(Path("plan.toml"))
    gui.click(tab.go)
    gui.settle()
    assert tab.go.text() == "Finished" and not tab.view.map.layer.vth
    monkeypatch.setattr(SimulatedWafer, "makes_contact", lambda *_: True)
    gui.click(tab.redo)
    gui.settle()
    (again,) = records()
    assert tab.view.map.layer.vth == {(0, 0): again.result.vth}
    assert (tab.bar.text(), gui.banner) == ("1 of 1 sites", "")
    gui.click(tab.redo)
    assert "none to probe again" in gui.banner and not tab.running


def test_a_plan_beyond_the_limits_does_not_start(gui, tab):
    Path("plan.toml").write_text(PLAN.replace("gate_step", "gate_stop = 40, gate_step"), "utf-8")
    gui.click(tab.go)
    assert "Highest voltage" in gui.banner
    assert not tab.running and not tab.folder.path.exists()


def test_a_plan_that_may_harm_the_device_is_asked_about(gui, tab, monkeypatch):
    asked = []
    monkeypatch.setattr(look, "agrees", lambda *question: asked.append(question[2]))
    Path("plan.toml").write_text(PLAN.replace("gate_step", "drain_voltage = 5, gate_step"), "utf-8")
    tab.open_plan(Path("plan.toml"))
    gui.click(tab.go)
    assert "5mV" in asked[0] and not tab.running and not tab.folder.path.exists()


def test_a_plan_edited_for_the_next_wafer_is_shown_first_and_gets_its_own_folder(gui, tab):
    plan = PLAN.replace(str([list(die) for die in DIES]), "[[0, 0]]")
    Path("plan.toml").write_text(plan, "utf-8")
    gui.click(tab.go)
    assert "has changed" in gui.banner and not tab.running and tab.view.map.layer.dies == [(0, 0)]
    gui.click(tab.go)
    carry_out_requests(gui, until=lambda: not tab.running)
    first = tab.folder.path
    Path("plan.toml").write_text(plan.replace('"7"', '"8"'), "utf-8")
    tab.open_plan(Path("plan.toml"))
    assert "wafer 8" in tab.title.text() and tab.folder.path != first
    assert (tab.go.text(), gui.banner) == ("Start", "")
    tab.folder.edit.setText(str(first))
    tab.folder.edit.editingFinished.emit()
    assert "another run" in gui.banner and "wafer.id was '7'" in gui.banner


def test_a_bench_shown_as_simulated_never_starts_as_a_real_one(gui, tab):
    real = ('[simulation]\ndevice = "nmos"', ""), ("GPIB0", "GPIB77")
    bench_file("bench.toml", *real, extra='\n[prober]\nmodel = "manual"\n')
    gui.click(tab.go)
    assert "REAL" in tab.title.text() and gui.simulation and not tab.running


def test_the_queue_and_a_wafer_never_share_the_bench(gui, tab):
    gui.queue_and_hold()
    gui.click(tab.go)
    assert "The queue has the bench" in gui.banner and not tab.running


def test_closing_stops_the_example_wafer_and_it_can_be_opened_again(gui, open_window):
    tab = gui.window.wafer
    tab.open_example()
    gui.click(tab.go)
    gui.until(lambda: tab.view.map.layer.records)
    assert gui.window.close() and gui.simulation.outputs_on() == []
    again = open_window().window.wafer
    again.open_run(tab.folder.path)
    assert again.go.text() == "Resume"
    assert again.view.map.layer.vth == tab.view.map.layer.vth


def test_a_recipe_becomes_a_plan_that_is_edited_and_run_on_a_lot(gui):
    window, tab = gui.window, gui.window.wafer
    gui.enter(gate_step="0.1")
    gui.click(window.recipe.list.add)
    gui.click(window.recipe.list.form.done_button)
    window.recipe.plan_wanted.emit()
    editor = tab.editor
    typed = {"wafer.lot": "L7", "wafer.die_size": "10mm, 12mm", "dies.list": "0, 0; 1, -1"}
    for key, text in typed.items():
        gui.type(editor.fields[key], text)
    assert not editor.save.isEnabled()
    gui.type(editor.fields["dies.select"], "list")
    gui.click(editor.subsites.add)  # The same test again, but with a limit that no die meets.
    form = editor.subsites.form
    gui.click(form.limits.add)
    figure, _, highest = form.limits.rows[0]
    gui.pick(figure, "Swing (mV/dec)")
    highest.setText("50")
    gui.click(form.done_button)
    assert editor.verdict.text().startswith("2 dies and 4 sites")
    plan = load_plan(gui.save(editor.save, "mine.toml"))
    assert (plan.wafer.die_size, plan.route()) == ((0.01, 0.012), [(0, 0), (1, -1)])
    assert plan.subsites[1].limits["subthreshold_swing"].max == 0.05

    gui.type(tab.ids, "3, 4")
    gui.click(tab.go)
    gui.until(lambda: window.operator.request)
    assert "wafer 3 of lot L7" in window.operator.request.message.text()
    gui.click(window.abort_button)
    gui.settle()
    assert (tab.go.text(), window.operator.request, gui.banner) == ("Start", None, "")
    gui.click(tab.go)
    carry_out_requests(gui, until=lambda: not tab.running)
    assert (tab.go.text(), tab.bar.text(), gui.banner) == ("Finished", "8 of 8 sites", "")
    for wafer in "34":
        with Store(Path("L7", wafer)) as store:
            assert (store.wafer.id, store.done) == (wafer, 4)
    gui.pick(tab.view.layer_choice, "linear")
    facts = tab.view.map_panel.statistics.text().replace("\xa0", " ")
    assert "yield by die 0.0 %" in facts and "this map 100.0 %" in facts
    assert "other limit (this site: pass)" in tab.view.die_view.title.text()
    window.tabs.setCurrentWidget(window.threshold)
    assert window.tabs.minimumSizeHint().width() < tab.minimumSizeHint().width()
    tab.open_run(Path("L7"))
    assert (tab.ids.text(), tab.go.text()) == ("3, 4", "Finished")
