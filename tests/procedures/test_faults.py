"""Each kind of fault at every bus transaction of a short sweep, judged by the simulator."""

import logging
import os
from functools import cache

import numpy as np
import pytest

from vthlab.bench import Bench
from vthlab.bench.bench_file import BenchConfig
from vthlab.errors import UnsafeOutputError
from vthlab.mock_instruments.links.bus import Fault
from vthlab.procedures import make_procedure, measure

PASSING = set(Fault) - {Fault.POWER_CYCLE, Fault.INTERLOCK, Fault.DEAD}
LIMITS = {"gate": (1.2, 1e-6, 5.0), "drain": (1.0, 1e-3, 20.0), "back_gate": (1.0, 1e-6, 5.0)}
SWEEPS = {
    # Ramps of several steps, three units, and changes of range.
    "linear": {"gate_start": 0.6, "gate_stop": 1.2, "gate_step": 0.3, "back_gate_voltage": -0.6},
    # The buffered sweep.
    "output": {"gate_voltages": "1", "drain_stop": 1.0, "drain_step": 0.5},
}


@cache
def config(kind):
    roles = list(LIMITS)[: 3 if kind == "linear" else 2]
    tables = {
        role: {"model": "keithley236", "address": f"GPIB0::{16 + n}::INSTR"}
        | dict(zip(("max_voltage", "max_current", "slew"), LIMITS[role], strict=True))
        for n, role in enumerate(roles)
    }
    return BenchConfig.model_validate({**tables, "simulation": {"device": "nmos"}})


@cache
def procedure_of(kind):
    return make_procedure(kind, drain_compliance=1e-3, **SWEEPS[kind])


def run(kind, faults):
    bench = Bench(config(kind))
    bench.patience = 0
    bench.simulation.bus.faults.update(faults)
    procedure = procedure_of(kind)
    try:
        measure(procedure, bench)
    except UnsafeOutputError as error:
        assert "MAY STILL BE LIVE" in str(error)
    return procedure.outcome, bench.simulation


@cache
def transactions_of(kind):
    return run(kind, {})[1].bus.transactions


def verify(outcome, simulation, fault):
    for curve in outcome.curves:
        vd = np.broadcast_to(curve.vd, curve.vg.shape)
        true = [
            simulation.device.drain_current(g, d, curve.vb or 0)
            for g, d in zip(curve.vg, vd, strict=True)
        ]
        assert curve.id == pytest.approx(true, rel=3e-3, abs=1e-9)
    dead = {role for role, at in simulation.addresses.items() if at in simulation.bus.dead}
    left_on = set(simulation.outputs_on())
    assert left_on <= dead
    assert not left_on or "MAY STILL BE LIVE" in outcome.error
    for role, (volts, amps, slew) in LIMITS.items():
        stress = simulation.stress(role)
        assert stress.voltage <= volts
        assert max(stress.current, stress.compliance) <= amps
        if fault in PASSING:  # A unit that loses power or its interlock drops to 0 V by itself.
            assert stress.step <= slew / 10 + 1e-9
            assert stress.slew <= slew * 1.001
    if fault in PASSING or outcome.status == "finished":
        assert (outcome.status, outcome.points) == ("finished", 3), outcome.error
    else:
        assert outcome.status == "failed"
        assert "unit at GPIB0" in outcome.error


@pytest.mark.parametrize("kind", SWEEPS)
@pytest.mark.parametrize("fault", Fault)
def test_a_fault_at_every_transaction(kind, fault, caplog):
    """Each transaction meets two of the kinds. With VTHLAB_EVERY_FAULT, it meets all ten."""
    caplog.set_level(logging.CRITICAL + 1, "vthlab")
    numbers = range(transactions_of(kind))
    if not os.environ.get("VTHLAB_EVERY_FAULT"):
        numbers = numbers[list(Fault).index(fault) % 5 :: 5]
    for number in numbers:
        try:
            verify(*run(kind, {number: fault}), fault)
        except AssertionError as error:
            error.add_note(f"with {fault} at transaction {number}")
            raise


@pytest.mark.parametrize(
    ("fault", "words"),
    [(Fault.POWER_CYCLE, "power-cycled"), (Fault.INTERLOCK, "interlock"), (Fault.DEAD, "by hand")],
)
def test_a_lasting_fault_is_named(fault, words):
    outcome, _ = run("linear", {transactions_of("linear") * 2 // 3: fault})
    assert words in outcome.error
    assert 0 < outcome.points < 3


def test_retries_are_logged_and_bounded(caplog):
    outcome, simulation = run("linear", dict.fromkeys(range(100, 100_000), Fault.TIMEOUT))
    assert outcome.status == "failed"
    assert "Trying again" in caplog.text
    # Each try of the silent unit also asks the two others whether they still answer.
    assert simulation.bus.transactions < 240
