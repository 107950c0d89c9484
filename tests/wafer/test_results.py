import dataclasses
import math
import shutil
import sqlite3
from contextlib import closing

import numpy as np
import pytest

from tests.wafer.rig import THREE, make_plan, plan_of, records, runs_in, station
from vthlab import Threshold
from vthlab.errors import InputError
from vthlab.wafer import Bin, Record, Store
from vthlab.wafer.reextract import extract_again
from vthlab.wafer.reports.drift import drifts
from vthlab.wafer.reports.summary import Layer, layers
from vthlab.wafer.storage.runs import by_wafer
from vthlab.wafer.variants import Variants

WAFER = make_plan().wafer


def test_another_method_leaves_the_earlier_results(mapped, tmp_path):
    folder = shutil.copytree(mapped.folder, tmp_path / "run")
    assert extract_again([folder], "constant-current", {"current": 1e-6}, ["long"]) == 2
    assert extract_again([folder], "auto") == 3
    with pytest.raises(InputError, match="needs pairs"):
        extract_again([folder], "sat-lin-ratio")
    with pytest.raises(InputError, match="Choose long, short"):
        extract_again([folder], "max-gm", {}, ["wide"])
    assert repr(records(folder)) == repr(records(mapped.folder))
    assert {record.result.method for record in records(folder, 3)} == {"max-gm"}
    for old, new in zip(records(folder), records(folder, 2), strict=True):
        if old.site.subsite == "short":
            assert repr(new) == repr(old)
        elif not mapped.wafer.defect(old.site.die):
            current = mapped.wafer.device(old.site.die).drain_current(new.result.vth, 0.05)
            assert current == pytest.approx(1e-6, rel=0.15)


def layer_of(values):
    found = {
        die: Record(0, None, None, Threshold("max-gm", vth, 1e-3, "ok"), Bin.PASS, "")
        for die, vth in values.items()
    }
    return Layer(WAFER, "a", None, list(values), found)


def test_stray_dies_move_neither_trend_nor_spread():
    dies, noise = make_plan('select = "all"').route(), np.random.default_rng(0)
    values = {
        (x, y): 0.5 + 0.1 * ((10 * x) ** 2 + (8 * y) ** 2) / 50**2 + noise.normal(0, 1e-3)
        for x, y in dies
    }
    layer = layer_of(values | dict.fromkeys(dies[:4], 3.0))
    assert layer.trend()[:2] == pytest.approx((0.5, 0.1), abs=2e-3)
    assert layer.statistics().spread < 0.03
    assert layer_of(dict(zip(dies, [1, 2, 3, 4, 100], strict=False))).statistics().spread == 1.4826


@pytest.mark.parametrize("count", [9, 30])
def test_the_trends_error_bar_is_honest(count):
    dies, noise = make_plan(f'select = "sample"\ncount = {count}').route(), np.random.default_rng(0)
    trends = [layer_of({die: noise.normal(0.5, 0.005) for die in dies}).trend() for _ in range(200)]
    covered = [abs(trend.rise) < 2 * trend.sigma for trend in trends if trend]
    assert 0.88 * 200 < sum(covered) < 200


def test_too_few_dies_give_no_figures():
    assert layer_of(dict.fromkeys([(0, 0), (1, 1), (4, 0), (0, 5)], 0.5)).trend() is None
    assert math.isnan(layer_of({}).statistics().median)
    assert layer_of({}).headline() == {}


def test_repeated_runs_show_the_drift(tmp_path):
    with station(tmp_path, make_plan(), spread=0.05) as rig:
        for name in "cba":
            rig.run(f"runs/{name}")
            wafer = rig.stage.wafer
            aged = dataclasses.replace(wafer.nominal, vth=wafer.nominal.vth + 0.02)
            rig.stage.wafer = dataclasses.replace(wafer, nominal=aged)
    (series,) = drifts(runs_in(tmp_path / "runs")).values()
    assert [one.run for one in series] == ["c", "b", "a"]
    assert [one.median for one in series] == pytest.approx([0, 0.02, 0.04], abs=0.003)

    with station(tmp_path, make_plan(THREE[:1], method="constant-current")) as rig:
        rig.run("runs/other method")
    assert drifts(runs_in(tmp_path / "runs"))["long", None][-1].run == "a"
    plan = make_plan(THREE[:1])
    plan.subsites[0].sweep["back_gate_voltage"] = -1
    with station(tmp_path, plan) as rig:
        rig.run("runs/other bias")
    assert drifts(runs_in(tmp_path / "runs"))["long", None][-1].run == "a"
    with station(tmp_path, make_plan(THREE[:1], lot="L2")) as rig:
        rig.run("runs/other lot")
    assert [len(runs) for runs in by_wafer(runs_in(tmp_path / "runs"))] == [5, 1]


def test_an_adaptive_site_has_no_figures_of_the_off_state(tmp_path):
    plan = make_plan(THREE[:1], more='[[subsites]]\nname = "quick"\nadaptive = true')
    with station(tmp_path, plan) as rig:
        rig.run()
    full, quick = (record.result.params for record in records(tmp_path / "run"))
    assert 0.06 < full["subthreshold_swing"] < 0.09
    assert not quick.keys() & {"subthreshold_swing", "on_off_ratio"}


def thin_films(wafer="W7", dies=6):
    table = 'name = "tft"\nsweep.gate_step = 1\nsweep.cox = "300nm:7"\nlimits.m.min = 1.5'
    return plan_of(table, dies=f'select = "sample"\ncount = {dies}', wafer=wafer)


def test_thin_films_share_one_range_over_the_wafer_and_the_next_run(tmp_path):
    with station(tmp_path, thin_films(), device="a-si", spread=0.05) as rig:
        rig.run("runs/a")
        wafer = rig.stage.wafer
        aged = dataclasses.replace(wafer.nominal, vth=wafer.nominal.vth + 0.5)
        rig.stage.wafer = dataclasses.replace(wafer, nominal=aged)
        rig.run("runs/b", thin_films(dies=3))
    sites = records(tmp_path / "runs" / "a")
    assert {(site.bin, site.result.method) for site in sites} == {(Bin.PASS, "h-function")}
    reaches = [np.subtract(site.result.window, site.result.vth) for site in sites]
    assert np.ptp(reaches, axis=0).max() < 0.01
    assert np.std([site.result.vth - wafer.vth(site.site.die) for site in sites]) < 0.005
    with Store(tmp_path / "runs" / "a") as store:
        (layer,) = layers(store)
        assert store.curves(sites[0])[0].cox == pytest.approx(8.854e-12 * 7 / 300e-9, rel=1e-4)
    assert f"h-function over {reaches[0][0]:.3g} to" in layer.headline()["by"]
    (change,) = drifts(runs_in(tmp_path / "runs"))["tft", None][1:]
    assert change.median == pytest.approx(0.5, abs=0.01)


def test_results_of_other_definitions_are_kept_as_saved_and_never_pooled(tmp_path):
    def as_an_earlier_release_saved(folder):
        with closing(sqlite3.connect(folder / "wafer.sqlite")) as db, db:
            db.execute("UPDATE extractions SET definitions = NULL")
            db.execute("UPDATE results SET vth = vth + 0.2")
        return [site.result.vth for site in records(folder)]

    lot, seen = tmp_path / "lot", []
    with station(tmp_path, thin_films(dies=3), device="a-si") as rig:
        rig.run("lot/W7", on_site=lambda *_: seen.append(1), should_stop=lambda: len(seen) == 2)
        with Store(shutil.copytree(lot / "W7", lot / "W8")) as store:
            store.set(plan=thin_films("W8", 3).model_dump(mode="json"))
        saved = as_an_earlier_release_saved(lot / "W7")
        as_an_earlier_release_saved(lot / "W8")
        rig.run("lot/W7")
    assert np.ptp([site.result.vth for site in records(lot / "W7")]) < 0.1
    assert [site.result.vth for site in records(lot / "W7", 2)] == saved
    (warning,) = Variants(runs_in(lot)).warnings()
    assert "another release of vthlab" in warning and "vthlab wafer extract" in warning
    number = extract_again([lot / "W7", lot / "W8"])
    assert Variants(runs_in(lot), number).warnings() == []
