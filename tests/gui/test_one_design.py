"""The command line, the window and a wafer share one evaluation and one set of tables."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from pymeasure.experiment import FloatParameter

from vthlab.extraction import METHODS, Method
from vthlab.extraction.estimate import Estimate
from vthlab.extraction.methods.constant_current import crossing
from vthlab.gui.widgets.qt import QtWidgets
from vthlab.procedures import Hold, LinearSweep, make_procedure, measure
from vthlab.wafer import Store, probing, run_plan


def run_site(device, subsite):
    Path("plan.toml").write_text(
        f'version = 1\nbench = "sim:{device}"\nsubsites = [{{ name = "a", {subsite} }}]\n'
        'wafer = { lot = "A", id = "1", diameter = "100mm", die_size = ["10mm", "10mm"] }\n'
        'dies = { select = "list", list = [[0, 0]] }\n'
    )
    assert run_plan("plan.toml", "wafer").finished
    with Store("wafer") as store:
        (record,) = store.records()
        return record, store.curves(record)


def essentials(result, live):
    """Tables and wafers add figures to those of the live result, and change none of them."""
    fields = result if isinstance(result, dict) else result.as_dict()
    params = {name: fields["params"][name] for name in live.params}
    return [params, *(fields[name] for name in ("method", "vth", "sigma", "status", "reasons"))]


def assert_same(results, live):
    assert [essentials(*pair) for pair in zip(results, live, strict=True)] == [
        essentials(one, one) for one in live
    ]


def seen_elsewhere(outcome, cli, gui):
    """The results and series of a saved run, from `vthlab extract` and from the window."""
    printed = json.loads(cli("extract", outcome.files[0], "--json").stdout)
    gui.window.open_path(outcome.files[0])
    gui.settle()
    shown = gui.tab.display
    return [
        (printed["results"], printed["series"]),
        ([one.result for one in shown.findings], [s.as_dict() for s in shown.series]),
    ]


def assert_same_everywhere(outcome, cli, gui):
    for results, series in seen_elsewhere(outcome, cli, gui):
        assert_same(results, outcome.results)
        assert len(series) == len(outcome.series)
        for there, here in zip(series, outcome.series, strict=True):
            assert here.as_dict().items() <= there.items()


@pytest.fixture
def outcomes(monkeypatch):
    """Those of a wafer's sweeps, each of which is also saved as a run."""
    saved = []

    def measure_and_save(*arguments, **keywords):
        saved.append(measure(*arguments, **keywords, out="runs"))
        return saved[-1]

    monkeypatch.setattr(probing, "measure", measure_and_save)
    return saved


@pytest.mark.parametrize(
    ("device", "subsite"),
    [
        ("nmos", 'procedure = "linear", sweep = { gate_step = 0.05, dual = true }'),
        ("a-si", 'procedure = "saturation"'),
        ("tft", 'procedure = "pair", sweep = { gate_step = 0.5 }'),
    ],
)
def test_a_run_its_file_the_window_and_a_wafer_agree(device, subsite, cli, gui, outcomes):
    record, _ = run_site(device, subsite)
    assert record.result.status == "ok"
    assert_same([record.result], outcomes[-1].results[:1])
    assert_same_everywhere(outcomes[-1], cli, gui)


def test_a_family_at_a_site_gives_what_its_run_gives(cli, gui, outcomes):
    sweep = 'back_gate_voltages = "-30, -8, 0, 8, 50", gate_step = 0.1'
    record, _ = run_site("fdsoi", f'procedure = "back-gate", sweep = {{ {sweep} }}')
    outcome = outcomes[-1]
    assert len({result.method for result in record.results}) == 1
    # A wafer votes across its sites, so it does not say what one curve alone would have chosen.
    live = [
        replace(one, reasons=tuple(why for why in one.reasons if "curve alone" not in why))
        for one in outcome.results
    ]
    assert_same(record.results, live)
    (family,), (stored,) = outcome.series, record.findings.series
    assert {**stored, "results": 0} == {**family.as_dict(), "text": str(family), "results": 0}
    assert record.figures["coupling"][:2] == (family.coupling, family.coupling_sigma)
    assert_same_everywhere(outcome, cli, gui)

    tab = gui.window.wafer
    tab.open_run(Path("wafer"))
    choice = tab.view.map_panel.figure_choice
    choice.activated.emit(choice.findText("Back-gate coupling (mV/V)"))
    assert tab.view.map.layer.values(tab.view.map.figure.name) == {(0, 0): family.coupling}
    assert f"{1e3 * family.coupling:.4g} mV/V" in tab.view.map_panel.statistics.text().replace(
        "\xa0", " "
    )
    assert tab.view.die_view.plots.legend.text().count("Vb") == 5
    assert len(tab.view.die_view.plots.log.listDataItems()) >= 5
    assert not tab.view.map.grab().isNull()
    tab.view.map_panel.export.copy_table()
    names, cells = (
        line.split("\t") for line in QtWidgets.QApplication.clipboard().text().splitlines()
    )
    assert float(cells[names.index("coupling")]) == family.coupling
    tab.view.map_panel.export.copy_figure()
    assert not QtWidgets.QApplication.clipboard().image().isNull()


def test_a_family_gets_one_method_everywhere(cli, gui):
    settings = {"sweep": "pair", "temperatures": "300, 315", "hold": 1, "gate_step": 0.08}
    outcome = measure(make_procedure("temperature", "nmos", method="auto", **settings), out="runs")
    assert len({result.method for result in outcome.results}) == 1
    assert outcome.series
    assert_same_everywhere(outcome, cli, gui)


def mean_crossing(linear, saturated, level=1e-7, window=None):
    low, high = (crossing(branch, level, window) for branch in (linear, saturated))
    return Estimate((low.vth + high.vth) / 2, max(low.sigma, high.sigma), low.window)


def by_hand(curves, level):
    on = [curve.id > level / 100 for curve in curves]
    logs = [(np.log(c.id[keep]), c.vg[keep]) for c, keep in zip(curves, on, strict=True)]
    return pytest.approx(np.mean([np.interp(np.log(level), *one) for one in logs]), abs=2e-3)


def test_a_method_for_pairs_takes_one_function_and_one_row(cli, open_window, monkeypatch):
    row = Method("mean-crossing", "Mean of two crossings", mean_crossing, "pair")
    monkeypatch.setitem(METHODS, row.name, row)
    chosen = ("--method", row.name, "--option", "level=1e-6")

    live = json.loads(cli("measure", "pair", "--sim", "nmos", *chosen, "--json").stdout)
    (again,) = json.loads(cli("extract", live["files"][0], *chosen, "--json").stdout)["results"]
    assert (again["method"], again["vth"]) == (row.name, live["results"][0]["vth"])
    assert cli("extract", live["files"][0], *chosen, "--plot", "it.png").returncode == 0
    assert Path("it.png").exists()
    assert row.name in cli("extract", live["files"][0], "--method", "all").stdout

    gui = open_window(kind="pair", method=row.name, method_options="level=1e-6")
    gui.run()
    curves, result = gui.tab.display.finding
    assert (result.method, result.vth) == (row.name, by_hand(curves, 1e-6))
    assert again["vth"] == by_hand(curves, 1e-6)
    assert gui.tab.display.construction

    subsite = f'procedure = "pair", method = "{row.name}", method_options = {{ level = 1e-6 }}'
    record, curves = run_site("nmos", subsite)
    assert (record.result.method, record.result.vth) == (row.name, by_hand(curves, 1e-6))


@pytest.fixture
def soaked():
    class Soaked(LinearSweep):
        KIND = "soaked"
        soak = FloatParameter("Soak time", "s", 0, default=1.0)

        def planned_steps(self):
            return [Hold({"gate": self.gate_stop}, self.soak), *super().planned_steps()]

    return Soaked


def test_a_procedure_with_a_new_setting_takes_one_class(soaked, cli, open_window):
    arguments = ("--sim", "nmos", "--step", "0.1", "--set", "soak=40", "--json")
    assert 40 < json.loads(cli("measure", "soaked", *arguments).stdout)["bench_seconds"] < 50
    heated = cli("measure", "temperature", "--sweep", "soaked", "--temperatures", "300", *arguments)
    assert json.loads(heated.stdout)["bench_seconds"] > 40 + 30

    gui = open_window(kind="soaked", soak="60", gate_step="0.1")
    outcome = gui.run().procedure.outcome
    assert 60 < outcome.bench_seconds < 70
    assert gui.tab.display.finding.result.vth == pytest.approx(0.5, abs=0.03)
    gui.enter("linear")
    assert "soak" not in gui.window.inputs.applicable()

    record, _ = run_site("nmos", 'procedure = "soaked", sweep = { soak = 80, gate_step = 0.1 }')
    assert 80 < record.measurement.bench_seconds < 90
    assert record.result.status == "ok"
