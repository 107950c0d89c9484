"""The same procedures in-process, through PyVISA-py over VXI-11, and through a Prologix box."""

import contextlib
import functools
from types import SimpleNamespace

import pytest

from vthlab.bench import open_bench
from vthlab.errors import BenchError
from vthlab.mock_instruments.bench import STANDARD_LAYOUT, SimulatedBench
from vthlab.mock_instruments.links.bus import Fault
from vthlab.mock_instruments.links.gateway import Gateway
from vthlab.mock_instruments.links.prologix import PrologixFront
from vthlab.mock_instruments.physics.devices import make_device
from vthlab.procedures import make_procedure, measure

FRONTS = [Gateway, PrologixFront]
SETTINGS = {
    "linear": {"gate_step": 0.05},
    "saturation": {"gate_step": 0.1},
    "pair": {"gate_step": 0.1},
    "output": {"gate_voltages": "1.2", "drain_step": 0.2},
    "back-gate": {"gate_step": 0.1, "back_gate_voltages": "0, -1"},
    "temperature": {"gate_step": 0.1, "temperatures": "302", "hold": 1},
}


@pytest.fixture(autouse=True)
def no_real_time(monkeypatch):
    """The servers would add it to the bench's clock, and a slow computer would then differ."""
    stopped = SimpleNamespace(monotonic=lambda: 0.0)
    monkeypatch.setattr("vthlab.mock_instruments.links.bus_server.time", stopped)


@functools.cache
def in_process(kind):
    return measure(make_procedure(kind, "nmos", **SETTINGS[kind]))


@contextlib.contextmanager
def remote_bench(front, folder, layout=STANDARD_LAYOUT):
    """Only the clock is shared, so that waiting takes no real time."""
    simulation = SimulatedBench(make_device("nmos"), layout=layout)
    with front(simulation.bus) as server:
        tables = [
            f"[{role}]\nmodel = '{model}'\naddress = '{server.address(number)}'\n"
            for role, (model, number) in layout.items()
        ]
        (folder / "bench.toml").write_text("visa_library = '@py'\n" + "".join(tables))
        with open_bench(folder / "bench.toml", clock=simulation.clock) as bench:
            yield bench, simulation


def assert_same(outcome, expected, volts):
    assert (outcome.status, outcome.points) == ("finished", expected.points), outcome.error
    for result, other in zip(outcome.results, expected.results, strict=True):
        assert result.vth == pytest.approx(other.vth, abs=volts)
    for curve, other in zip(outcome.curves, expected.curves, strict=True):
        assert list(curve.vg) == list(other.vg)
        assert curve.id == pytest.approx(other.id, rel=5e-3, abs=1e-9)


@pytest.mark.parametrize("front", FRONTS)
@pytest.mark.parametrize("kind", SETTINGS)
def test_the_same_threshold(kind, front, tmp_path):
    with remote_bench(front, tmp_path) as (bench, simulation):
        outcome = measure(make_procedure(kind, "nmos", **SETTINGS[kind]), bench)
    # The noise is seeded, so only the chuck, which moves with the time taken, can differ.
    assert len(outcome.results) >= (kind != "output")
    assert_same(outcome, in_process(kind), 1e-3 if kind == "temperature" else 1e-6)
    assert simulation.outputs_on() == []


@pytest.mark.parametrize("front", FRONTS)
def test_a_link_that_drops_in_mid_sweep(front, tmp_path, caplog):
    faults = {200: Fault.DROPPED_LINK, 301: Fault.CUT_SHORT, 402: Fault.DROPPED_LINK}
    with remote_bench(front, tmp_path) as (bench, simulation):
        simulation.bus.faults.update(faults)
        outcome = measure(make_procedure("linear", "nmos", **SETTINGS["linear"]), bench)
    # Under Wine a reset can get lost, and that drop then shows as a time-out.
    assert "the link failed" in caplog.text
    assert caplog.text.count("Trying again") == len(faults)
    assert_same(outcome, in_process("linear"), 2e-3)
    assert simulation.outputs_on() == []
    assert simulation.stress("gate").voltage == 1.8


@pytest.mark.parametrize("front", FRONTS)
def test_other_models(front, tmp_path):
    layout = {"gate": ("keithley2600", 26), "drain": ("keithley2400", 24)}
    with remote_bench(front, tmp_path, layout) as (bench, _):
        outcome = measure(make_procedure("linear", "nmos", **SETTINGS["linear"]), bench)
    assert_same(outcome, in_process("linear"), 2e-3)


def test_a_prologix_box_is_locked_as_a_whole(tmp_path):
    with remote_bench(PrologixFront, tmp_path) as (bench, _):
        address = bench.config.drain.address.replace("::17::", "::20::")
        (tmp_path / "other.toml").write_text(f"[drain]\nmodel='keithley236'\naddress='{address}'")
        with pytest.raises(BenchError, match="in use"):
            open_bench(tmp_path / "other.toml")
