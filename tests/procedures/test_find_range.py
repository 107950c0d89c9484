"""`find_range`: what it finds, how far it goes, and how it gives up."""

import json
import math
from dataclasses import dataclass, replace
from itertools import islice

import pytest

from benchmarks.find_range import bench_allowing, healthy_curves, through_file
from vthlab import read
from vthlab.bench.bench_file import load_bench_file
from vthlab.errors import InputError
from vthlab.mock_instruments.physics.devices import DEVICES, BulkMosfet
from vthlab.procedures import KINDS, LinearSweep, make_procedure, measure
from vthlab.procedures.engine.gate_search.search import RangeSearch, Reach
from vthlab.procedures.engine.loop import DeviceFaultError, Sample

NMOS = DEVICES["nmos"]

pytestmark = pytest.mark.usefixtures("estimates_on_demand")


def search(device, kind="linear", limit=25.0, out=None, **settings):
    """Return the outcome, and the largest voltage that the gate was given."""
    with bench_allowing(limit, device) as bench:
        outcome = measure(KINDS[kind](find_range=True, **settings), bench, out=out)
        assert bench.simulation.outputs_on() == []
        return outcome, bench.simulation.stress("gate").voltage


@dataclass(frozen=True, kw_only=True)
class ThinOxide(BulkMosfet):
    """Its gate current grows tenfold in 0.2 V, and is 1 nA at 1.5 V."""

    def gate_current(self, vg, *_):
        return math.copysign(1e-9 * 10 ** ((abs(vg) - 1.5) / 0.2), vg)


@dataclass(frozen=True, kw_only=True)
class LeakyCable(BulkMosfet):
    """The probes are up, and the gate's cable leaks into the drain's."""

    def drain_current(self, vg, vd, *_):
        return (vd - vg) / 1e10


@dataclass(frozen=True, kw_only=True)
class SlippingProbe(BulkMosfet):
    def drain_current(self, vg, *rest):
        return super().drain_current(vg, *rest) if vg < 0.72 else 0.0


@pytest.mark.parametrize(
    ("name", "method", "vth", "tolerance", "furthest"),
    [
        ("nmos", "auto", 0.5, 0.03, 1.8),
        ("pmos", "auto", -0.55, 0.03, 1.8),
        ("fdsoi", "auto", DEVICES["fdsoi"].front_threshold(0), 0.15, 3),
        ("hemt", "resistance-ratio", -0.88, 0.011, 3),
        ("tft", "auto", 0.667, 0.03, 10),
        ("a-si", "auto", 3.25, 0.05, 15),
    ],
)
def test_each_device_is_found_from_the_defaults(name, method, vth, tolerance, furthest):
    outcome, volts = search(DEVICES[name], method=method)
    (result,) = outcome.results
    assert (result.status, result.vth) == ("ok", pytest.approx(vth, abs=tolerance))
    assert volts <= furthest
    assert outcome.range.settings["polarity"] == ("p" if name == "pmos" else "n")


def test_the_run_is_saved_with_its_choice_and_can_be_repeated(tmp_path, cli):
    outcome, _ = search(DEVICES["pmos"], out=tmp_path, drain_voltage=0.1, method="max-gm")
    run_file, record_file = outcome.files
    record = json.loads(record_file.read_text(encoding="utf-8"))
    chosen, probes = record["range"]["settings"], record["range"]["probes"]
    assert chosen["drain_voltage"] == -0.1 and chosen.items() <= record["settings"].items()
    assert record["range"]["flags"].startswith("--polarity p --start ")
    assert probes["vg"][0] == 0 and len(probes["id"]) == len(outcome.range.probes)
    (curve,) = read(run_file)
    (extracted,) = json.loads(cli("extract", str(run_file), "--json").stdout)["results"]
    assert extracted["vth"] == outcome.results[0].vth
    assert min(probes["vg"]) <= curve.vg.min() and curve.vg.max() <= max(probes["vg"])
    flags = record["range"]["flags"].split()
    again = cli("measure", "linear", "--sim", "nmos", *flags, "--dry-run", "--json")
    assert chosen.items() <= json.loads(again.stdout)["settings"].items()


def test_the_sweep_gets_its_own_source_range_and_the_procedure_stays_as_it_was():
    procedure = LinearSweep(find_range=True, adaptive=True)
    before = procedure.parameter_values()
    with bench_allowing(25, DEVICES["pmos"]) as bench:
        outcome = measure(procedure, bench)
        assert bench.outputs["gate"].smu.settings.span == -outcome.range.settings["gate_stop"]
    assert outcome.results[0].status == "ok"
    assert procedure.parameter_values() == before


def test_a_p_type_family_gets_mirrored_biases_and_room_for_its_body_effect():
    outcome, volts = search(DEVICES["pmos"], "back-gate", adaptive=True)
    assert [curve.vb for curve in outcome.curves] == [0, 0.5, 1, 1.5]
    assert {result.status for result in outcome.results} == {"ok"} and volts < 1.8


def test_a_wrapper_searches_once_and_then_runs_as_ever():
    settings = {"temperatures": "300, 310", "hold": 1, "adaptive": True}
    outcome, _ = search(DEVICES["pmos"], "temperature", **settings)
    assert [result.status for result in outcome.results] == ["ok", "ok"]
    assert outcome.series and len(outcome.range.probes) < 25


def test_a_diode_connection_never_opens_the_junction_and_needs_a_device_that_is_off():
    outcome, _ = search(replace(NMOS, vth=0.15), "saturation", adaptive=True)
    assert outcome.range.settings["gate_start"] >= -0.2 and outcome.results[0].status == "ok"
    outcome, _ = search(DEVICES["hemt"], "saturation")
    assert "connection = fixed" in outcome.error and not outcome.curves


@pytest.mark.parametrize(
    ("device", "reason", "furthest"),
    [
        (None, "not in contact", 3),
        (replace(NMOS, gain=0), "device is dead", 3),
        (LeakyCable(vth=0, gain=0), "not in contact", 3),
        (replace(NMOS, gain=0, off_resistance=1e6), "gate has no effect", 3),
        (replace(NMOS, gain=0, off_resistance=200), "like 200 Ω", 1.1),
        (replace(NMOS, off_resistance=1), "shorted", 0),
        (replace(NMOS, gate_resistance=5e5), "gate leaks", 0.1),
        (replace(NMOS, gate_resistance=100), "gate leaks", 0.1),
        (ThinOxide(vth=0.5, gain=0), "gate leaks", 1.7),
    ],
)
def test_a_broken_device_ends_it_early_with_the_reason(device, reason, furthest):
    outcome, volts = search(device)
    assert reason in outcome.device_fault and not outcome.curves
    assert volts <= furthest
    assert outcome.as_dict()["range"]["probes"]["vg"]


@pytest.mark.parametrize(("name", "vth"), [("nmos", -1.5), ("tft", -12.0)])
def test_a_device_that_is_on_at_0_v_is_followed_to_its_off_state(name, vth):
    outcome, _ = search(replace(DEVICES[name], vth=vth), adaptive=True)
    assert outcome.results[0].vth == pytest.approx(vth, abs=0.05)
    assert outcome.range.settings["gate_stop"] <= 3


def test_a_device_that_never_gives_a_good_result_is_not_driven_on():
    outcome, volts = search(replace(NMOS, off_resistance=1e4), adaptive=True)
    assert outcome.results[0].status == "doubtful" and volts < 1.8


@pytest.mark.parametrize(("start", "each"), [(0, 1e-13), (1e-6, 3e-9)])
def test_a_current_that_drifts_is_not_followed_past_the_blind_limit(start, each):
    limits = {"blind_limit": 3, "gate_compliance": 1e-6, "drain_compliance": 0.01}
    probing = RangeSearch(Reach(-25, 25, 0.01), 0.05, 0, limits)
    for number, vg in enumerate(probing):
        assert abs(vg) <= 3
        probing.add(Sample(vg, start + each * number, 0.05, 0, 0, False))
    with pytest.raises(DeviceFaultError, match="not in contact"):
        probing.span()


def test_leakage_that_rises_first_does_not_decide_the_polarity():
    limits = {"blind_limit": 3, "gate_compliance": 1e-6, "drain_compliance": 0.01}
    probing = RangeSearch(Reach(-0.5, 3.3, 0.05), 0.05, 0, limits)
    for vg in probing:
        current = replace(NMOS, vth=1.5).drain_current(vg, 0.05) + 1e-11 * 10 ** (-5 * vg)
        probing.add(Sample(vg, current, 0.05, 0, 0, False))
    assert probing.span().high > 1.7 and probing.sign == 1


def test_a_probe_that_slips_does_not_drive_the_gate_on():
    outcome, volts = search(SlippingProbe(vth=0.5, gain=1e-3), adaptive=True)
    assert volts < 0.85 and "fell" in outcome.range.notes[0]


def test_a_far_threshold_needs_a_higher_blind_limit():
    far = replace(DEVICES["tft"], vth=-8.0, sign=-1)
    assert "raise blind_limit" in search(far)[0].error
    outcome, _ = search(far, blind_limit=12, adaptive=True)
    assert outcome.results[0].vth == pytest.approx(-8, abs=0.2)


def test_it_stops_at_the_bench_limit_and_says_so():
    outcome, volts = search(NMOS, limit=0.555, adaptive=True)
    assert volts <= 0.555 and "bench allows no more" in outcome.range.notes[-1]
    assert outcome.results[0].status != "ok"


def test_a_wrong_polarity_is_named():
    outcome, _ = search(DEVICES["pmos"], polarity="n")
    assert "is p-type, but polarity is n" in outcome.error and not outcome.curves


def test_an_abort_keeps_the_probing_points(tmp_path):
    procedure = LinearSweep(find_range=True, bench_source="sim:nmos")
    outcome = measure(
        procedure, out=tmp_path, should_stop=lambda: len(procedure.outcome.range.probes) >= 5
    )
    record = json.loads(outcome.files[1].read_text(encoding="utf-8"))
    assert record["status"] == "aborted" and len(record["range"]["probes"]["vg"]) == 5


def test_what_it_refuses_before_anything_is_on():
    real = load_bench_file("sim:nmos").model_copy(update={"simulation": None})
    with pytest.raises(InputError, match=r"needs gate\.max_voltage"):
        LinearSweep(find_range=True).check(real)
    with pytest.raises(InputError, match="needs a unit for the gate"):
        LinearSweep(find_range=True).check(real.model_copy(update={"gate": None}))
    with pytest.raises(InputError, match="chooses gate_stop itself"):
        make_procedure("linear", find_range=True, gate_stop=1)
    with (
        bench_allowing(1.0, NMOS) as bench,
        pytest.raises(InputError, match=r"1\.8 V on the drain"),
    ):
        KINDS["pair"](find_range=True).check(bench.config)


def test_measured_curves_give_their_own_threshold(shared, tmp_path):
    for number, case in enumerate(islice(healthy_curves(shared / "corpus", seed=1), 3)):
        trial = through_file(case, tmp_path / f"{number}.csv")
        assert trial.ok and trial.covered, case.name
