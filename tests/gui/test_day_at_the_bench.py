"""Recipes, and finding a run again, with no editor."""

import json
import shutil
import threading
from pathlib import Path

import pytest

from tests.gui.driver import enter, record_of
from vthlab.gui import find_tab
from vthlab.gui.recipes.sample_after_sample import next_name
from vthlab.gui.widgets import look
from vthlab.gui.widgets.qt import Qt
from vthlab.procedures import make_procedure, measure
from vthlab.recipes import load_recipe


def add_test(gui, kind, **texts):
    tests = gui.window.recipe.list
    gui.window.side.setCurrentWidget(gui.window.recipe)
    gui.click(tests.add)
    enter(tests.form.inputs, kind, **texts)
    gui.click(tests.form.done_button)


def run_recipe(gui, sample):
    gui.window.recipe.fields["sample"].set_text(sample)
    gui.until(gui.window.recipe.run_panel.start.isEnabled)
    gui.click(gui.window.recipe.run_panel.start)


def records():
    found = [json.loads(path.read_text("utf-8")) for path in Path("runs").glob("*.json")]
    return sorted(found, key=lambda record: (record["settings"]["sample"], record["kind"]))


def find(gui, **texts):
    tab = gui.window.finder
    gui.window.tabs.setCurrentWidget(tab)
    for name, text in texts.items():
        getattr(tab, name).setText(text)
    gui.until(lambda: not tab.busy)
    return tab


def test_a_recipe_is_built_and_run_on_three_samples_and_one_run_is_found_and_repeated(
    open_window, monkeypatch
):
    gui = open_window(gate_step="0.1")
    add_test(gui, "linear")
    add_test(gui, "output", drain_step="0.3", gate_voltages="1, 1.5")
    add_test(gui, "temperature", temperatures="350", gate_step="0.1")
    saved = load_recipe(gui.save(gui.window.recipe.save, "mine.toml"))
    assert [test.procedure for test in saved.tests] == ["linear", "output", "temperature"]
    samples = gui.window.samples
    run_recipe(gui, "A1")
    for suggested, answer in (("A2", "A2"), ("A3", "<b>B"), ("", None)):
        gui.until(lambda: samples.question)
        assert samples.question.reply.text() == suggested and gui.simulation.outputs_on() == []
        assert "°C" in samples.question.message.text()  # The chuck is still hot.
        samples.question.reply.setText(answer or "")
        samples.question.done(answer is not None)
    assert [(r["settings"]["sample"], r["kind"], r["status"]) for r in records()] == [
        (sample, test.procedure, "finished")
        for sample in ("<b>B", "A1", "A2")
        for test in saved.tests
    ]
    assert gui.window.close()

    gui = open_window()
    assert gui.window.recipe.recipe == saved
    Path("runs/foreign.csv").write_bytes(b"\xff\x00 no run")
    assert len(find(gui).model.runs) == 9
    tab = find(gui, sample="a2", temperature="350", search="temperature")
    (first,) = tab.chosen()
    asked = []
    monkeypatch.setattr(look, "agrees", lambda *question: asked.append(question[2]) or True)
    gui.click(tab.again)
    gui.settle()
    assert "350 K" in asked[0] and "A2" in asked[0]
    again = record_of(gui.window.manager.experiments[-1])
    before = json.loads(first.with_suffix(".json").read_text("utf-8"))
    assert (again["settings"], again["status"]) == (before["settings"], "finished")
    assert again["results"][0]["temperature"] == pytest.approx(350, abs=0.6)

    find(gui).table.selectAll()
    gui.click(tab.compare)
    assert len(gui.compare().comparison.results) == 2

    monkeypatch.setattr(look, "open_outside", asked.append)
    find(gui, sample="", temperature="").table.selectAll()
    page = gui.save(tab.report, "day.html")
    gui.until(lambda: not gui.window.reporter.busy)
    text = page.read_text("utf-8")
    assert asked[-1] == page and "On-resistance" in text and "<b>B" not in text
    assert all(sample in text for sample in ("A1", "A2", "&lt;b&gt;B"))


def test_a_found_range_reaches_the_later_tests_and_the_form(open_window):
    gui = open_window("sim:pmos", find_range="True")
    add_test(gui, "linear")
    add_test(gui, "linear")
    assert "found range" in gui.window.recipe.list.rows.item(1).text()
    run_recipe(gui, "H")
    gui.until(lambda: gui.window.samples.question)
    first, second = (run.procedure for run in gui.window.manager.experiments)
    found, form = first.outcome.range.settings, gui.window.make_procedure()
    assert found["gate_stop"] == second.gate_stop == form.gate_stop
    assert not (second.find_range or form.find_range)


def test_a_recipe_is_checked_whole_and_an_abort_or_a_dead_device_ends_it(gui):
    panel, samples = gui.window.recipe, gui.window.samples
    add_test(gui, "linear")
    panel.list.vary_over("drain_voltage", "0.05, 0.1, 500")
    assert "Test 3" in panel.run_panel.verdict.text() and "500 V" in panel.refusal
    samples.start()
    assert gui.simulation.bus.transactions == 0 and "not started" in gui.banner
    panel.list.rows.setCurrentRow(2)
    gui.click(panel.list.remove)
    run_recipe(gui, "A")
    gui.window.abort()
    gui.settle()
    assert (len(records()), samples.question, samples.running, gui.banner) == (1, None, False, "")

    panel.list.rows.setCurrentRow(0)
    panel.list.vary_over("drain_compliance", "1uA")
    run_recipe(gui, "B")
    gui.until(lambda: samples.question)
    assert len(records()) == 2 and "no working device" in samples.question.message.text()
    # Keys that were on their way to something else do not put bias on the next device.
    gui.qtbot.keyClick(samples.question, Qt.Key.Key_Return)
    assert samples.question and not gui.window.busy
    gui.window.side.setCurrentIndex(0)
    gui.queue_and_hold()
    assert not samples.question  # It would ask for the next sample while this one is under bias.


def test_closing_during_a_recipe_ramps_down_and_starts_no_further_test(gui):
    add_test(gui, "linear")
    gui.window.recipe.list.vary_over("drain_voltage", "0.05, 0.1")
    gui.queue_and_hold(start=lambda: run_recipe(gui, "A"))
    assert gui.window.close()
    assert gui.simulation.outputs_on() == [] and not gui.window.samples.question
    assert [record["status"] for record in records()] == ["aborted"]
    assert len([*Path("runs").glob("*.csv")]) == 1


def test_the_window_goes_on_while_runs_are_listed(gui, monkeypatch):
    run = measure(make_procedure("linear", "nmos", gate_step=0.2, sample="old"), out="runs")
    shutil.copy(run.files[0], "runs/without its record.csv")
    listing = find_tab.list_runs

    def slowly(*folder, **how):
        assert threading.current_thread() is not threading.main_thread() and gui.go_on.wait(60)
        return listing(*folder, **how)

    monkeypatch.setattr(find_tab, "list_runs", slowly)
    gui.window.tabs.setCurrentWidget(gui.window.finder)
    gui.until(lambda: "Reading" in gui.window.finder.count.text())
    gui.go_on.set()
    assert find(gui, search="OLD").count.text() == "2 of 2 runs"
    assert "hot" in find(gui, temperature="hot").count.text()


def test_the_next_name_counts_on():
    assert [*map(next_name, ["A09", "W1 die 3b", "left"])] == ["A10", "W1 die 4b", ""]
