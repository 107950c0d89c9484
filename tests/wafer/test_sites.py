"""Any procedure at a site, and the figures that it gives. The truth is the simulated device's."""

import dataclasses
import math
from dataclasses import dataclass, field

import numpy as np
import pytest

from tests.wafer.rig import COARSE, PAIR, THREE, make_plan, plan_of, records, station
from vthlab import Curve, Threshold
from vthlab.analysis import Series
from vthlab.errors import InputError
from vthlab.mock_instruments.physics.devices import DEVICES
from vthlab.mock_instruments.physics.wafer import SimulatedWafer
from vthlab.procedures import LinearSweep
from vthlab.wafer import Bin, Store
from vthlab.wafer.binning import judge
from vthlab.wafer.findings import Ballot, find
from vthlab.wafer.poll import Poll
from vthlab.wafer.procedure import StoredProcedure
from vthlab.wafer.reextract import extract_again
from vthlab.wafer.reports.publish import write_pages
from vthlab.wafer.reports.summary import layers
from vthlab.wafer.subsite import Subsite
from vthlab.wafer.values import series_figures


def measured(folder, plan, **wafer):
    with station(folder, plan, **wafer) as rig:
        assert rig.run().finished
    return records(folder / "run"), rig.stage


@pytest.mark.parametrize(
    ("limits", "expected"),
    [
        ({"vth": {"min": "400mV", "max": 0.6}}, Bin.PASS),
        ({"vth": {"min": 0.6}, "gm_max": {"min": 1}}, Bin.VTH_LOW),
        ({"vth": {"max": 0.4}}, Bin.VTH_HIGH),
        ({"gm_max": {"min": 1}}, Bin.OTHER_LIMIT),
        ({"hysteresis": {"max": 1}}, Bin.OTHER_LIMIT),
    ],
)
def test_limits_decide_the_bin(limits, expected):
    vg = np.linspace(0, 1.5, 76)
    curves = [Curve(vg, 1e-4 * 0.04 * np.logaddexp(0, (vg - 0.525) / 0.04), 0.05)]
    subsite = Subsite(name="a", index=0, method="max-gm", limits=limits)
    verdict = judge(curves, find(curves, subsite, StoredProcedure({}), {}), subsite.limits)
    assert verdict.bin == expected
    assert all(name in verdict.remark for name in limits) == (expected != Bin.PASS)


@pytest.mark.parametrize("method", ["auto", "max-gm", "sqrt-id"])
def test_both_curves_of_a_pair_count(tmp_path, method):
    limits = "limits = { mobility_saturation.min = 0.01, mobility_linear.min = 0.01 }"
    table = PAIR.replace("max-gm", method)
    (site,), stage = measured(tmp_path, plan_of(f"{table}\n{limits}"))
    device = stage.wafer.device((0, 0))
    vg = np.linspace(0, 1, 501)
    crossings = [
        np.interp(np.log(1e-6), np.log([device.drain_current(v, vd) for v in vg]), vg)
        for vd in (0.05, 1.8)
    ]
    assert site.bin == Bin.PASS
    assert site.figures["dibl"].value == pytest.approx(-np.diff(crossings)[0] / 1.75, abs=0.003)
    assert site.figures["vth_linear"].value == pytest.approx(device.vth, abs=0.025)
    assert site.figures["vth_saturation"].value == pytest.approx(device.vth - 0.018, abs=0.05)
    on = device.drain_current(1.5, 1.8)
    assert site.figures["on_current_saturation"].value == pytest.approx(on, rel=0.01)


def test_a_family_gives_the_body_factor_and_stands_by_its_unbiased_curve(tmp_path):
    table = f'name = "n"\nprocedure = "back-gate"\n{COARSE}\nsweep.back_gate_voltages = [-1, 0, -2]'
    (site,), stage = measured(tmp_path, plan_of(f"{table}\nlimits.body_factor.min = 0.5"))
    assert site.figures["body_factor"].value == pytest.approx(0.4, abs=0.02)
    assert (site.bin, len(site.results), site.main_curves) == (Bin.OTHER_LIMIT, 3, (1,))
    assert site.result.vth == pytest.approx(stage.wafer.vth((0, 0)), abs=0.025)


def test_families_recover_a_planted_gradient_of_film_thickness(tmp_path):
    table = """name = "soi"
        procedure = "back-gate"
        method = "front-channel"
        sweep = { back_gate_voltages = "-40, -8, 0, 8, 30, 50", gate_step = 0.06 }"""
    plan = plan_of(table, dies=[(-4, 0), (0, 2), (4, 0)])
    found, _ = measured(tmp_path, plan, device="fdsoi", film_gradient=0.25)
    rightwards = np.array([-0.8, 0, 0.8])
    thickness = [site.figures["film_thickness"] for site in found]
    for one, planted in zip(thickness, 80e-9 * (1 + 0.25 * rightwards), strict=True):
        assert one.value == pytest.approx(planted, abs=2 * one.sigma)
    slope, middle = np.polyfit(rightwards, [one.value for one in thickness], 1)
    assert slope / middle == pytest.approx(0.25, rel=0.2)


def test_output_curves_pass_without_a_threshold(tmp_path):
    table = (
        'name = "o"\nprocedure = "output"\nsweep = { gate_voltages = "1, 1.5", drain_step = 0.3 }'
    )
    plan = plan_of(f'{table}\nlimits.on_current.min = "100uA"')
    with station(tmp_path, plan, poor_contact_share=1) as rig:
        rig.run()
        assert rig.run(redo_failed=True).finished
    (site,) = records(tmp_path / "run")
    assert (site.bin, site.results, site.measurement.touchdown, site.id) == (Bin.PASS, [], 2, 2)
    truth = rig.stage.wafer.device((0, 0)).drain_current(1.5, 1.8)
    assert site.figures["on_current"].value == pytest.approx(truth, rel=0.01)
    assert "Vg = 1, 1.5 V" in write_pages([tmp_path / "run"])[0].read_text("utf-8")
    with Store(tmp_path / "run") as store, pytest.raises(InputError, match="no threshold"):
        extract_again([store.folder], "max-gm")


def test_temperatures_give_a_slope_and_have_their_own_limits(tmp_path):
    table = """name = "n"
        adaptive = true
        limits = { vth = { min = 0.48 }, dvth_dt = { max = "-0.5mV/K" } }
        limits_at.125C.vth = { min = 0.2, max = 0.3 }"""
    plan = plan_of(table, top='temperatures = ["25C", "125C"]')
    (cool, hot), _ = measured(tmp_path, plan)
    assert (cool.bin, hot.bin) == (Bin.PASS, Bin.VTH_HIGH)
    assert "dvth_dt" not in cool.figures and "dvth_dt" not in hot.remark
    assert hot.figures["dvth_dt"].value == pytest.approx(-1e-3, abs=2e-4)


def test_a_site_that_is_redone_mends_the_series_of_a_later_one(tmp_path):
    plan = make_plan(THREE[:1], top='temperatures = ["25C", "125C"]', run="touchdowns = 1")
    with station(tmp_path, plan, poor_contact_share=1) as rig:
        rig.run()
        assert "dvth_dt" not in records(tmp_path / "run")[1].figures
        rig.run(redo_failed=True)
    assert records(tmp_path / "run")[1].figures["dvth_dt"].value == pytest.approx(-1e-3, abs=2e-4)


def test_a_sites_own_temperature_sweep_lifts_the_probes_for_each_change(tmp_path):
    table = f'name = "n"\nprocedure = "temperature"\n{COARSE}\nsweep.temperatures = "300, 380"'
    (site,), stage = measured(tmp_path, plan_of(table))  # The rig fails on a change in contact.
    assert stage.set_points[:2] == pytest.approx([300, 380])
    assert site.figures["dvth_dt"].value == pytest.approx(-1e-3, abs=2e-4)


class ShortChannels(SimulatedWafer):
    """Subsites 0 to 2 are 4, 2 and 1 µm long, and Vth falls by 40 mV µm / L."""

    def device(self, die, subsite=0):
        length = (4, 2, 1)[subsite]
        return dataclasses.replace(self.nominal, vth=0.5 - 0.04 / length, gain=1.5e-3 / length)


def test_subsites_that_differ_in_length_give_the_roll_off(tmp_path):
    tables = [f'name = "L{n}"\nwidth = "10um"\nlength = "{n}um"\n{COARSE}' for n in (4, 2, 1)]
    plan = plan_of(*tables[:2], f'{tables[2]}\nlimits.roll_off.min = "-20mV"')
    with station(tmp_path, plan) as rig:
        rig.stage.wafer = ShortChannels(**vars(rig.stage.wafer))
        rig.run()
    *longer, shortest = records(tmp_path / "run")
    assert shortest.figures["roll_off"].value == pytest.approx(-0.03, abs=0.004)
    assert [site.bin for site in (*longer, shortest)] == [Bin.PASS, Bin.PASS, Bin.OTHER_LIMIT]


def test_a_series_that_lacks_a_site_is_doubtful(tmp_path):
    class LongestIsOpen(ShortChannels):
        def device(self, die, subsite=0):
            return super().device(die, subsite) if subsite else None

    tables = [f'name = "L{n}"\nwidth = "10um"\nlength = "{n}um"\n{COARSE}' for n in (4, 2, 1)]
    with station(tmp_path, plan_of(*tables)) as rig:
        rig.stage.wafer = LongestIsOpen(**vars(rig.stage.wafer))
        rig.run()
    assert not records(tmp_path / "run")[2].figures["roll_off"].trusted


def test_a_new_series_needs_no_wafer_code():
    @dataclass(frozen=True)
    class Glow(Series):
        kind = "glow"
        brightness: float = field(metadata={"label": "Brightness", "unit": "cd"})
        brightness_sigma: float
        slope: float
        slope_sigma: float
        unknown: float
        unknown_sigma: float
        bare: float

    sound = [Threshold("max-gm", 0.5, 0.001, "ok")] * 2
    found = series_figures(Glow("max-gm", sound, {}, (), 3.0, 0.1, 2.0, 0.2, math.nan, 1.0, 7.0))
    assert found == {"glow_brightness": (3.0, 0.1, True), "glow_slope": (2.0, 0.2, True)}


@pytest.mark.parametrize(("cured_by", "bin"), [(2, Bin.PASS), (9, Bin.DOUBTFUL)])
def test_a_probe_that_makes_contact_late_brings_another_touchdown(tmp_path, cured_by, bin):
    with station(tmp_path, plan_of('name = "n"\nsweep.gate_step = 0.04')) as rig:
        simulation = rig.bench.simulation
        drain, gate = (simulation.circuit.terminals[role] for role in ("drain", "gate"))
        solve = drain.solve

        def through_the_probe():
            poor = rig.stage._touchdowns[0] < cured_by and gate.level < 0.9
            simulation.contact_resistance = 1e13 if poor else 0.0
            return solve()

        drain.solve = through_the_probe
        rig.run()
    (site,) = records(tmp_path / "run")
    assert (min(site.bin, Bin.DOUBTFUL), site.measurement.touchdown) == (bin, min(cured_by, 3))
    assert site.result.blames_contact == (bin != Bin.PASS)


class OddFirstDie(SimulatedWafer):
    """At die (0, 0) the current rises as a power law, for which `auto` takes another method."""

    def device(self, die, subsite=0):
        odd = dataclasses.replace(DEVICES["tft"], vth=0.5, gain=2e-3, exponent=2.0, tail=0.03)
        return odd if die == (0, 0) else super().device(die, subsite)


def test_the_dies_vote_and_the_map_uses_one_method_also_across_a_pause(tmp_path):
    dies = [*THREE, (1, 1), (2, 1), (3, 1)]  # A power law wins with more than a fifth.
    plan, seen = plan_of('name = "n"\nsweep.gate_step = 0.06', dies=dies), []
    with station(tmp_path, plan) as rig:
        rig.stage.wafer = OddFirstDie(**vars(rig.stage.wafer))
        rig.run(on_site=lambda site, _: seen.append(site), should_stop=lambda: bool(seen))
        rig.run()
    assert seen[0].result.status == "ok" and seen[0].result.method != "max-gm"
    assert [site.result.method for site in records(tmp_path / "run")] == ["max-gm"] * 6
    number = extract_again([tmp_path / "run"], "auto")
    with Store(tmp_path / "run") as store:
        assert layers(store, number)[0].methods == ["max-gm"]


def test_a_changed_default_is_refused_on_resuming(tmp_path, monkeypatch):
    with station(tmp_path, make_plan(THREE[:1])) as rig:
        rig.run()
        monkeypatch.setattr(LinearSweep.drain_voltage, "_value", 0.1)
        with pytest.raises(InputError, match=r"drain_voltage of 'long' was 0\.05, is now 0\.1"):
            rig.run()


def test_the_subsites_of_one_regime_vote_together():
    poll = Poll()
    poll.add("long", {"0.1": Ballot("h-function", "ok", "linear")})
    poll.add("short", {"0.05": Ballot("max-gm", "ok", "linear")})
    poll.add("diode", {"diode": Ballot("sqrt-id", "ok", "saturated")})
    poll.add("diode", {"diode": Ballot("max-gm", "failed", "linear")})
    poll.count()
    assert list(poll.methods.values()) == ["h-function", "h-function", "sqrt-id"]


@pytest.mark.parametrize(
    ("name", "method", "table"),
    [
        ("m", "h-function", ""),
        ("gamma", "sat-lin-ratio", 'procedure = "pair"'),
        ("theta", "y-function", ""),
    ],
)
def test_a_fitted_parameter_can_be_a_limit(tmp_path, name, method, table):
    table += (
        f'\nname = "n"\nlimits.{name}.min = 100\nsweep.gate_step = {0.05 if name == "theta" else 1}'
    )
    device = "nmos" if name == "theta" else "a-si"
    with station(tmp_path, plan_of(f'{table}\nmethod = "{method}"'), device=device) as rig:
        with pytest.raises(InputError, match=f'needs method = "{method}"'):
            rig.run(plan=plan_of(f'{table}\nmethod = "max-gm"'))
        rig.run()
    (site,) = records(tmp_path / "run")
    assert site.bin == Bin.OTHER_LIMIT and "below the limit of 100" in site.remark
    assert site.figures[name].sigma == site.result.params[f"{name}_sigma"]
