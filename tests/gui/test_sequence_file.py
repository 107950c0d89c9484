"""Files that the Sequencer of an earlier release saved."""

from collections import ChainMap
from pathlib import Path

import pytest
from pymeasure.experiment.sequencer import SequenceHandler

from tests.gui.driver import record_of
from vthlab import InputError
from vthlab.bench.bench_file import load_bench_file
from vthlab.gui.measure.inputs import Inputs
from vthlab.gui.recipes.sequence_file import read_sequence
from vthlab.gui.widgets import look
from vthlab.gui.widgets.memory import Memory

# As that release writes it on Windows.
SAVED = (
    b'- "Back-gate voltage", "[0, -1]"\r\n'
    b'-- "Drain voltage", "linspace(0.05, 0.1, 2)"\r\n'
    b'-- "Dual sweep", "[True]"\r\n'
    b'- "Channel width", "[2e-5]"'
)


def test_a_sequence_becomes_a_recipe_or_with_samples_is_queued(gui, monkeypatch):
    (path := Path("biases.txt")).write_bytes(SAVED)
    panel = gui.window.recipe
    panel.open_recipe(str(path))
    assert panel.title.text() == "biases (not saved)" and not gui.window.busy
    made = [*panel.make_run().planned().values()]
    with path.open(encoding="utf-8") as file:
        stock = SequenceHandler(file_obj=file).parameters_sequence()
    assert len(made) == len(stock) == 7
    form = gui.window.make_procedure().parameter_objects()
    for procedure, entry in zip(made, stock, strict=True):
        wanted = {one.name: one.value for one in form.values()} | dict(ChainMap(*entry))
        found = {one.name: one.value for one in procedure.parameter_objects().values()}
        assert found == wanted
    assert "Back-gate voltage -1, Drain voltage 0.1" in panel.list.rows.item(4).text()

    monkeypatch.setattr(look, "agrees", lambda *_: True)
    gui.enter(gate_step="0.2")
    path.write_bytes(b'- "Sample", "[\'a\', \'b\']"\n-- "Gate stop", "[1.8, 500]"')
    panel.open_recipe(str(path))
    assert "Not queued" in gui.banner and not gui.window.manager.experiments[:]
    path.write_bytes(b"- \"Sample\", \"['a', 'b']\"")
    panel.open_recipe(str(path))
    gui.settle()
    records = map(record_of, gui.window.manager.experiments)
    assert [(r["settings"]["sample"], r["status"]) for r in records] == [
        ("a", "finished"),
        ("b", "finished"),
    ]


def test_a_mistake_in_a_sequence_is_named():
    form, path = Inputs(Memory(), load_bench_file("sim:nmos")), Path("sequence")
    causes = {
        '- "Gate end", "[1]"': "Gate end",
        '- "Gate stop", "1"': "not a list",
        '- "Gate stop", "[1"': "not a list",
        '- "Gate stop", "arange(3).tolist()"': "not a list",
        '- "Drain stop", "[1]"': "does not apply",
        '- "Gate stop", "range(50)"\n-- "Delay", "range(50)"': "1000 runs",
        '- "Gate stop", "[1]"\n--- "Delay", "[1]"': "level missing",
    }
    for text, cause in causes.items():
        path.write_text(text, encoding="utf-8")
        with pytest.raises(InputError, match=cause):
            read_sequence(path, form)
