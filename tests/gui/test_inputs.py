from pathlib import Path

import pytest
from pymeasure.experiment import FloatParameter, ListParameter

from tests.gui.driver import bench_file, enter
from vthlab.bench.bench_file import load_bench_file
from vthlab.gui.measure.inputs import Inputs
from vthlab.gui.widgets.memory import Memory
from vthlab.gui.widgets.qt import QtCore, QtWidgets
from vthlab.procedures import KINDS, make_procedure
from vthlab.procedures.kinds.wrapper import Wrapper


def form(bench="sim:nmos"):
    return Inputs(Memory(), load_bench_file(bench))


def shown(inputs):
    return {name for name, field in inputs.fields.items() if field.widget.isVisibleTo(inputs)}


def test_the_form_gives_each_kind_its_presets():
    inputs = form("sim:fdsoi")
    for kind in KINDS:
        enter(inputs, kind)
        made, preset = inputs.get_procedure(), make_procedure(kind, "fdsoi")
        names = shown(inputs)
        assert names and made.traces() == preset.traces()
        assert {n: getattr(made, n) for n in names} == {n: getattr(preset, n) for n in names}


def test_only_what_applies_is_shown():
    inputs = form()
    assert not shown(inputs) & {"drain_stop", "temperatures", "saturation_voltage", "target_sigma"}
    enter(inputs, dual="True", adaptive="True")
    assert "target_sigma" in shown(inputs) and "dual" not in shown(inputs)
    assert not inputs.get_procedure().dual
    enter(inputs, "saturation")
    assert not shown(inputs) & {"drain_voltage", "saturation_voltage"}
    enter(inputs, connection="fixed")
    assert "saturation_voltage" in shown(inputs)
    enter(inputs, "temperature", sweep="output")
    assert {"temperatures", "drain_stop"} <= shown(inputs)
    assert not shown(inputs) & {"gate_start", "method", "temperature"}


def test_two_kinds_may_declare_one_name_differently(request):
    request.addfinalizer(lambda: KINDS.pop("baked"))

    class Baked(Wrapper):
        KIND, TITLE = "baked", "After a bake"
        sweep = ListParameter("Read-out", ["saturation", "pair"], default="saturation")
        hold = FloatParameter("Bake time", "s", default=600.0)
        rest = FloatParameter("Rest", "s", default=5.0)

    inputs = form()
    enter(inputs, "temperature", sweep="output", hold="2")
    enter(inputs, "baked")
    made = inputs.get_procedure()
    assert (made.sweep, made.hold, inputs.fields["sweep"].widget.count()) == ("saturation", 600, 2)
    titles = {
        label.text() for label in inputs.findChildren(QtWidgets.QLabel) if label.isVisibleTo(inputs)
    }
    assert {"Read-out", "Bake time", "After a bake"} <= titles and "Hold time" not in titles
    enter(inputs, "temperature")
    assert (inputs.get_procedure().sweep, inputs.get_procedure().hold) == ("output", 2)


def test_a_number_is_in_the_unit_beside_it_unless_it_brings_its_own():
    inputs = form()
    enter(
        inputs, width="20", length="130nm", cox="", drain_voltage="100 mV", gate_compliance="100n"
    )
    made = inputs.get_procedure()
    assert (made.width, made.length, made.cox) == (20e-6, 130e-9, 0)
    assert (made.drain_voltage, made.gate_compliance) == (0.1, 1e-7)


def test_a_refusal_shows_before_anything_is_queued(open_window):
    gui = open_window(bench_file())
    window, verdict = gui.window, gui.window.run_panel.verdict
    assert verdict.text().startswith("101 points, about 13 s")
    refusals = {"31": "gate unit's “Highest voltage” is 30 V", "1,8": "'1,8'", "": "“Gate stop”"}
    for text, cause in refusals.items():
        gui.enter(gate_stop=text)
        assert cause in verdict.text() and not window.queue_button.isEnabled()
    window.queue(make_procedure("linear", gate_stop=31, gate_step=1))
    assert "Highest voltage" in gui.banner
    assert not Path("runs").exists() and gui.simulation.bus.transactions == 0
    window.change_bench(str(bench_file("bad.toml", ("max_voltage = 30", "max_volts = 30"))))
    assert "max_volts" in gui.banner
    gui.enter(gate_stop="1.8", gate_step="0.2")
    assert gui.run().procedure.outcome.status == "finished"


def test_inputs_are_remembered_for_each_bench(open_window):
    first = open_window("sim:fdsoi", kind="pair", gate_stop="2.5", method="y-function")
    first.window.close()
    second = open_window("sim:fdsoi")
    made = second.window.make_procedure()
    assert (made.KIND, made.gate_stop, made.method) == ("pair", 2.5, "y-function")
    second.enter("back-gate")
    assert second.window.make_procedure().method == "back-channel"
    second.window.change_bench("sim:pmos")
    assert second.window.make_procedure().gate_stop == -1.8
    second.window.change_bench("sim:fdsoi")
    assert second.window.make_procedure().gate_stop == 2.5
    second.window.inputs.restore_defaults()
    assert second.window.make_procedure().gate_stop == 3


@pytest.mark.parametrize("stored", ["{", '{"sim:nmos": {"kind": "x", "sweep": 1, "dual": "?"}}'])
def test_damaged_settings_give_the_defaults(stored):
    kind = QtCore.QSettings
    settings = kind(kind.Format.IniFormat, kind.Scope.UserScope, "vthlab", "window")
    settings.setValue("version1", stored)
    assert form().get_procedure().traces() == make_procedure("linear").traces()
