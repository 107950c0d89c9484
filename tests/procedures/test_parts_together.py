"""Where a hold, a range search, a matrix and the command line meet."""

import pytest

from tests.bench.card_rig import CARD, write_card_bench
from tests.instruments.test_sourcemeters import config
from vthlab.bench import Bench
from vthlab.bench.bench_file import bench_template, load_bench_file
from vthlab.errors import InputError, UnsafeOutputError
from vthlab.procedures import make_procedure, measure


@pytest.mark.parametrize("model", ["keithley2400", "keithley236"])
def test_the_delay_of_readings_does_not_slow_the_ramp_down(model):
    sweep = {"gate_step": 0.1, "method": "constant-current", "drain_compliance": 1e-3}
    procedure = make_procedure("stress", stress_gate=3, first_readout=100, delay=5, **sweep)
    asked_at = []

    def stop():
        if procedure.stress:
            asked_at.append(bench.clock.now())
        return bool(asked_at)

    with Bench(config(model)) as bench:
        assert measure(procedure, bench, should_stop=stop).status == "aborted"
        assert bench.clock.now() - asked_at[0] < 5  # Its six steps would take 30 s.
        assert bench.simulation.outputs_on() == []
        assert bench.simulation.stress("gate").slew <= 5


def test_the_search_itself_keeps_to_the_limits_of_the_card(tmp_path):
    bench = load_bench_file(write_card_bench(tmp_path))
    limits = {
        "gate": {"max_voltage": 3},
        "drain": {"max_voltage": 20},
        "matrix": {"max_voltage": 5},
    }
    bench = bench.model_copy(
        update={name: getattr(bench, name).model_copy(update=new) for name, new in limits.items()}
    )
    make_procedure("linear", find_range=True, pins=CARD[0.5]).check(bench)
    with pytest.raises(InputError, match=r"10 V on the drain, but matrix\.max_voltage"):
        make_procedure("linear", find_range=True, pins=CARD[0.5], search_drain_voltage=10).check(
            bench
        )


def test_read_out_gates_are_refused_before_a_search_and_not_after_it():
    with pytest.raises(InputError, match="find_range has yet to choose"):
        make_procedure("stress", "nmos", find_range=True, readout_gates="1.7")


def test_a_search_that_finds_no_device_is_a_result(cli, tmp_path):
    bench = write_card_bench(tmp_path)
    flags = ["--bench", bench, "--out", tmp_path, "--pins", "gate=11,drain=12,ground=1"]
    done = cli("measure", "linear", "--find-range", *flags)
    assert done.returncode == 0 and "not in contact" in done.stderr


def test_a_missing_driver_is_named_once_and_still_lets_nothing_move(cli, tmp_path, monkeypatch):
    def open_resource(*_):
        raise ValueError("Please install linux-gpib to use this resource type.")

    monkeypatch.setattr("vthlab.instruments.links.link.open_resource", open_resource)
    monkeypatch.setattr("vthlab.bench.lock._FOLDER", tmp_path / "locks")
    (file := tmp_path / "bench.toml").write_text(bench_template(sim=False), encoding="utf-8")
    done = cli("measure", "linear", "--bench", file, "--out", tmp_path)
    assert (done.returncode, done.stderr.count("linux-gpib")) == (1, 1)
    bench = Bench(load_bench_file(file))
    with pytest.raises(UnsafeOutputError), bench:
        bench.make_safe()
