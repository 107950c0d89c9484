"""A file as the simulated device: it answers with the file's data, and with nothing else."""

import numpy as np
import pytest

from vthlab.bench.bench_file import bench_template, load_bench_file
from vthlab.errors import InputError
from vthlab.mock_instruments.physics.devices import DEVICES
from vthlab.procedures import make_procedure, measure

PMOS = DEVICES["pmos"]
GATES = np.linspace(0.2, -1.6, 19).round(3)


def write(path, biases, row=lambda vg, current, vd, vb: (vg, current, vd, vb)):
    rows = [row(vg, PMOS.drain_current(vg, vd, vb), vd, vb) for vd, vb in biases for vg in GATES]
    heading = ",".join(["Vg (V)", "Id (A)", "Vd (V)", "Vb (V)", "Ig (A)"][: len(rows[0])])
    np.savetxt(path, rows, "%.7g", ",", header=heading, comments="")
    return str(path)


@pytest.fixture(scope="module")
def family(tmp_path_factory):
    path = tmp_path_factory.mktemp("device") / "family.csv"
    return write(path, [(-0.1, 0), (-1.5, 0), (-0.1, 1), (-1.5, 1)])


def assert_is_the_file(curve, vd, vb):
    assert (curve.vd, curve.vb) == (vd, vb) and curve.vg == pytest.approx(GATES)
    expected = [PMOS.drain_current(vg, vd, vb) for vg in GATES]
    assert curve.id == pytest.approx(expected, rel=0.003, abs=1e-12)


@pytest.mark.parametrize(
    ("kind", "biases"),
    [
        ("saturation", [(-1.5, 0)]),
        ("pair", [(-0.1, 0), (-1.5, 0)]),
        ("back-gate", [(-0.1, 0), (-0.1, 1)]),
    ],
)
def test_the_defaults_measure_the_files_own_curves(family, kind, biases):
    curves = measure(make_procedure(kind, family)).curves
    for curve, (vd, vb) in zip(curves, biases, strict=True):
        assert_is_the_file(curve, vd, vb)


def test_magnitudes_get_their_signs_and_the_gate_current_is_the_files(tmp_path):
    def unsigned(vg, current, vd, vb):
        return vg, abs(current), abs(vd), vb, vg * 1e-8

    (curve,) = measure(
        make_procedure("linear", write(tmp_path / "a.csv", [(-0.1, 0)], unsigned))
    ).curves
    assert_is_the_file(curve, -0.1, 0)
    assert curve.ig == pytest.approx(GATES * 1e-8, abs=1e-10)


def test_between_its_points_it_stays_near_the_true_curve(family):
    (curve,) = measure(make_procedure("linear", family, gate_start=-0.35, gate_stop=-1.55)).curves
    assert curve.id == pytest.approx([PMOS.drain_current(vg, -0.1) for vg in curve.vg], rel=0.08)


@pytest.mark.parametrize(
    ("kind", "settings", "lack"),
    [
        (
            "linear",
            {"drain_voltage": -0.5},
            "no curve at Vd = -0.5 V, only curves at Vd = -1.5, -0.1",
        ),
        ("linear", {"gate_stop": -2}, "no data at Vg = -2 V, only from -1.6 to 0.2 V"),
        ("linear", {"back_gate_voltage": 0.5}, "back-gate voltage of 0.5 V, only at 0, 1 V"),
        ("linear", {"find_range": True, "search_drain_voltage": 0.05}, "no curve at Vd = 0.05 V"),
        ("saturation", {"connection": "diode"}, "no diode-connected curve"),
        ("output", {"drain_step": 0.1}, "no curve at Vd = -0.2 V"),
        ("temperature", {"temperatures": "350"}, "no curve at 350 K, only at 300 K"),
    ],
)
def test_a_bias_that_the_file_lacks_is_refused(family, kind, settings, lack):
    with pytest.raises(InputError, match=f"family.csv has .*{lack}.*does not invent"):
        measure(make_procedure(kind, family, **settings))


def test_a_bench_file_names_it_from_its_own_folder(tmp_path):
    path = write(tmp_path / "mine.csv", [(-0.1, 0)])
    bench = tmp_path / "bench.toml"
    bench.write_text(bench_template(sim=True).replace('"nmos"', '"mine.csv"'), encoding="utf-8")
    assert load_bench_file(bench).simulation.device == path
    outcome = measure(make_procedure("linear", path, bench_source=str(bench), find_range=True))
    assert outcome.results[0].vth == pytest.approx(PMOS.vth, abs=0.04)


def test_a_file_that_cannot_be_simulated_is_named(tmp_path):
    with pytest.raises(InputError, match=r"no file .*absent\.csv to simulate"):
        load_bench_file(f"sim:{tmp_path / 'absent.csv'}")
    with pytest.raises(InputError, match=r"idle\.csv"):
        load_bench_file(f"sim:{write(tmp_path / 'idle.csv', [(0, 0)])}")


def test_a_file_without_a_drain_voltage_says_which_is_assumed(tmp_path, caplog):
    path = write(tmp_path / "bare.csv", [(-0.05, 0)], lambda vg, current, *_: (vg, current))
    assert make_procedure("linear", path).drain_voltage == -0.05
    assert "bare.csv gives no drain voltage, so it is taken as -0.05 V" in caplog.text
