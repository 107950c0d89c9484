"""Faults of the bench, planted in the simulator, as the stored result reports them."""

import math

import pytest

from vthlab import extract
from vthlab.bench import open_bench
from vthlab.mock_instruments.physics.circuit import OperatingPoint
from vthlab.procedures import make_procedure, measure


def run(device="nmos", kind="linear", plant=None, **settings):
    """`plant(bench, gate, drain, solve)` replaces the drain's reading."""
    with open_bench(f"sim:{device}") as bench:
        gate, drain = (bench.simulation.circuit.terminals[name] for name in ("gate", "drain"))
        if plant:
            solve = drain.solve
            drain.solve = lambda: plant(bench, gate, drain, solve)
        return measure(make_procedure(kind, device, **{"gate_step": 0.04} | settings), bench)


def result_of(*args, **settings):
    (result,) = run(*args, **settings).results
    return result


def open_while(is_open):
    def plant(bench, gate, drain, solve):
        bench.simulation.contact_resistance = 1e13 if is_open(gate.level) else 0.0
        return solve()

    return plant


def lagging(seconds_at):
    shown = then = 0.0

    def plant(bench, gate, drain, solve):
        nonlocal shown, then
        true = bench.simulation.device.drain_current(gate.level, drain.level)
        shown += (true - shown) * -math.expm1((then - bench.clock.now()) / seconds_at(abs(true)))
        then = bench.clock.now()
        held = abs(shown) > drain.limit
        return OperatingPoint(drain.level, drain.limit if held else shown, held)

    return plant


def humming(bench, gate, drain, solve):
    """1 µA at 60 Hz, averaged over a 20 ms reading."""
    point, end, omega = solve(), bench.simulation.bus.devices[17]._time, 2 * math.pi * 60
    total = point.current + 1e-6 * (math.cos(omega * (end - 0.02)) - math.cos(omega * end)) / (
        omega * 0.02
    )
    if abs(total) > drain.limit:
        return point._replace(current=math.copysign(drain.limit, total), in_compliance=True)
    return point._replace(current=total)


@pytest.mark.parametrize("volts", [0.6, 0.9, 1.5])
def test_a_late_contact_is_blamed_by_any_method(volts):
    (curve,) = run(plant=open_while(lambda vg: vg < volts)).curves
    for method in ("auto", "constant-current", "second-derivative", "y-function"):
        result = extract(curve, method)
        assert result.status != "ok"
        assert result.blames_contact


def test_a_lost_contact_is_not_taken_for_the_other_polarity():
    result = result_of(plant=open_while(lambda vg: vg > 0.7))
    assert (result.status, result.blames_contact) == ("failed", True)
    assert "p-type" not in str(result)


def test_an_open_circuit_names_cables_and_polarity():
    result = result_of(plant=open_while(lambda vg: True))
    assert result.blames_contact
    assert all(cause in str(result) for cause in ("swapped", "polarity"))


def test_a_normally_on_device_cannot_be_diode_connected():
    sweep = {"gate_start": -0.2, "gate_stop": 1.8, "connection": "diode"}
    result = result_of("hemt", "saturation", **sweep)
    assert (result.status, result.blames_contact) == ("failed", False)
    assert "connection = fixed" in str(result)


@pytest.mark.parametrize(("kind", "bias"), [("saturation", {}), ("linear", {"drain_voltage": 0.1})])
def test_a_sweep_of_the_wrong_polarity_says_so(kind, bias):
    result = result_of("pmos", kind, polarity="auto", gate_start=-0.2, gate_stop=1.8, **bias)
    assert result.status != "ok"
    assert "polarity" in str(result)


def test_a_reversed_drain_is_doubtful():
    result = result_of("pmos", drain_voltage=0.1)
    assert (result.status, result.blames_contact) == ("doubtful", False)
    assert "reverse the drain voltage" in result.reasons[0]


def test_slow_readings_name_the_delay():
    loop = result_of(plant=lagging(lambda amps: 0.5), dual=True)
    # The gap between the two ways at 5 % of the top current, by plain interpolation.
    assert loop.params["hysteresis"] == pytest.approx(-0.185, abs=0.02)
    assert "delay" in str(loop)
    low = {"method": "constant-current", "method_options": "current=1e-10", "lowest_range": 1e-9}
    tail = result_of(plant=lagging(lambda amps: min(2, 1e-10 / (amps + 1e-13))), **low)
    assert "thermal limit" in str(tail)
    assert "delay" in str(tail)
    assert result_of(dual=True).reasons == ()


HUM_NOT_NAMED = pytest.mark.xfail(strict=True, reason="at this delay the hum gets no remark")


@pytest.mark.parametrize("delay", [pytest.param(0.01, marks=HUM_NOT_NAMED), 0.011, 0.012])
def test_hum_names_the_integration_time(delay):
    assert "integration_time" in str(result_of(plant=humming, delay=delay))


def test_an_adaptive_sweep_withholds_what_its_gaps_hide():
    (curve,) = run("pmos", adaptive=True).curves
    assert extract(curve).status == "ok"
    assert not extract(curve).params.keys() & {"on_off_ratio", "off_current"}
    crossing = extract(curve, "constant-current", current=1e-9)
    assert crossing.status == "doubtful"
    assert "gap" in crossing.reasons[0]
