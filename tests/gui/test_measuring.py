import json
from pathlib import Path

import numpy as np
import pytest
from pymeasure.experiment import Procedure, Results

from tests.gui.driver import record_of
from vthlab.mock_instruments.physics.devices import make_device


def visible_lines(panel):
    return [line for line in panel.listDataItems() if line.isVisible()]


def test_each_procedure_runs_in_one_window_and_its_file_loads_elsewhere(gui, cli):
    kinds = {
        "linear": ({}, 1),
        "saturation": ({}, 1),
        "pair": ({}, 2),
        "output": ({"drain_step": "0.3", "gate_voltages": "1, 1.5"}, 2),
        "back-gate": ({"back_gate_voltages": "0, -0.5, -1"}, 3),
        "temperature": ({"temperatures": "300, 310", "hold": "1"}, 2),
    }
    gui.enter(gate_step="0.08")
    for kind, (inputs, curves) in kinds.items():
        gui.enter(kind, **inputs)
        experiment = gui.run()
        record = record_of(experiment)
        assert (record["kind"], record["status"], gui.banner) == (kind, "finished", "")
        assert experiment.browser_item.text(3) == "Finished"
        assert len(visible_lines(gui.tab.plots.linear)) == curves
        assert len(visible_lines(gui.tab.plots.log)) == curves
        assert np.count_nonzero(~experiment.curve_list[1].opts["connect"]) == curves
        assert len(Results.load(experiment.data_filename).data) == record["points"]
        assert len(experiment.results.data) == record["points"]
        shown = [finding.result.vth for finding in gui.tab.display.findings]
        assert shown == [result["vth"] for result in record["results"]]
        if kind == "output":
            assert gui.tab.headline.value.text().startswith("Ron = ")
            continue
        assert len(visible_lines(gui.tab.plots.gm)) == curves
        extracted = json.loads(cli("extract", experiment.data_filename, "--json").stdout)
        assert [result["vth"] for result in extracted["results"]] == pytest.approx(shown)
    assert len(list(Path("runs").glob("*.csv"))) == len(kinds)
    assert (gui.simulation.outputs_on(), gui.lamp) == ([], "Outputs off")


def test_vth_appears_before_the_sweep_ends(gui):
    assert "SIMULATED" in gui.window.bench_bar.badge.text()
    experiment = gui.queue_and_hold(1.4)
    gui.until(lambda: gui.tab.threshold)
    assert experiment.procedure.status == Procedure.RUNNING
    assert gui.tab.threshold.vth == pytest.approx(make_device("nmos").vth, abs=0.04)
    assert gui.tab.headline.value.text().startswith("Vth = 0.5")
    assert "still measuring" in gui.tab.headline.method.text()
    assert len(visible_lines(gui.tab.plots.fit)) == 2
    assert not gui.tab.plots.fit.fit_window.movable
    assert gui.window.manager._worker.port is None
    gui.go_on.set()
    gui.settle()
    assert gui.tab.headline.status.text() == "ok" and "simulated" in gui.tab.headline.notes.text()
    assert "still measuring" not in gui.tab.headline.method.text()


def test_a_family_is_plotted_against_what_varies(gui):
    family = gui.window.family
    gui.enter("temperature", sweep="back-gate", temperatures="300, 330")
    gui.enter(back_gate_voltages="0, -1", gate_step="0.08")
    gui.run()
    bias, vth = family.plot.points.getData()
    assert list(bias) == [0, -1, 0, -1]
    assert vth[1] > vth[0]  # the body effect
    gui.pick(family.axis_choice, "Temperature (K)")
    assert family.plot.points.getData()[0] == pytest.approx([300, 330, 300, 330], abs=1)
    assert "dVth/dT" in family.summary.toPlainText()
    family.table.cellClicked.emit(3, 0)
    gui.settle()
    assert gui.tab.threshold.vth == vth[3]


def test_runs_queued_in_one_second_get_a_file_each(gui):
    gui.enter(gate_step="0.1", sample="../a <b>")
    gui.window.folder.edit.setText("~no such user")
    experiments = [gui.queue() for _ in range(3)]
    gui.settle()
    assert {Path(e.data_filename).parent for e in experiments} == {Path.cwd() / "~no such user"}
    for experiment in experiments:  # Also of those that were on show for no time at all.
        assert record_of(experiment)["results"][0]["method"] in experiment.browser_item.toolTip(4)
    assert [len(Results.load(e.data_filename).data) for e in experiments] == [21] * 3
