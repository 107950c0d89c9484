"""The circuit against closed forms."""

import math

import pytest

from vthlab.bench.bench_file import SimulationConfig
from vthlab.mock_instruments import Behaviour, SimulatedBench


def drain_on_a_megohm(**switches):
    circuit = SimulatedBench(None, behaviour=Behaviour(**switches)).circuit
    circuit.resistors = {"drain": 1e6}
    circuit.terminals["drain"].drive(1.0, 1.0, 1e-5)
    return circuit.terminals["drain"]


def test_a_reading_averages_over_a_step():
    assert drain_on_a_megohm().average(0.985, 1.005).current == pytest.approx(0.25e-6)


def test_a_cable_charges_at_the_compliance():
    drain = drain_on_a_megohm(cable_capacitance="1uF")  # C V / I is 0.1 s.
    assert drain.average(1.04, 1.06) == pytest.approx((0.5, 1e-5, True))
    assert drain.average(1.101, 1.12) == pytest.approx((1.0, 1e-6, False))


def test_the_current_settles_exponentially():
    mean = 1 - 5 * (math.exp(-1) - math.exp(-1.2))
    reading = drain_on_a_megohm(settling_time=0.1).average(1.1, 1.12)
    assert reading.current == pytest.approx(1e-6 * mean, rel=1e-4)


def test_a_whole_cycle_rejects_hum_and_half_of_one_does_not():
    drain = drain_on_a_megohm(mains_hum=1e-6)
    assert drain.average(2.003, 2.023).current == pytest.approx(1e-6)
    assert drain.average(2.0, 2.01).current == pytest.approx(1e-6 * (1 + 2 / math.pi))


def test_a_contact_is_open_for_its_share_of_the_time():
    drain = drain_on_a_megohm(contact_open=0.3, contact_time=1)
    opens = [drain.average(n + 0.1, n + 0.2).current < 1e-12 for n in range(2, 202)]
    assert sum(opens) / 200 == pytest.approx(0.3, abs=0.1)  # three standard errors


def test_a_record_shows_only_the_switches_that_were_moved():
    table = SimulationConfig(latency="2ms")
    assert table.model_dump(exclude_none=True) == {"device": "nmos", "latency": 0.002}
    with pytest.raises(ValueError, match="early"):
        table.behaviour().conversion = "soon"
