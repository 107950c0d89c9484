import csv
import dataclasses
import math
import shutil
from collections import Counter

import numpy as np
import pytest
from pystdf.IO import Parser

from tests.wafer.rig import SECOND_SUBSITE, THREE, make_plan, records, station
from vthlab import Curve, Threshold
from vthlab.errors import InputError
from vthlab.wafer import Bin, Record, Store
from vthlab.wafer.binning import judge
from vthlab.wafer.plan import Subsite
from vthlab.wafer.reextract import extract_again
from vthlab.wafer.reports.export import write_csv
from vthlab.wafer.reports.report import open_runs
from vthlab.wafer.reports.stdf import write_stdf
from vthlab.wafer.reports.summary import Layer, drifts

WAFER = make_plan().wafer


def read_stdf(folder, path):
    with Store(folder) as store:
        write_stdf(store, path)
    found = []

    class Sink:
        def after_send(self, source, data):
            kind, values = data
            found.append(
                (type(kind).__name__.upper(), dict(zip(kind.fieldNames, values, strict=True)))
            )

    with path.open("rb") as file:
        parser = Parser(inp=file)
        parser.addSink(Sink())
        parser.parse()
    return found


def test_pystdf_reads_the_coordinates_values_and_bins(mapped, tmp_path):
    found = read_stdf(mapped.folder, tmp_path / "wafer.stdf")
    kinds, last = [kind for kind, _ in found], dict(found)
    assert kinds[:8] == ["FAR", "MIR", "WCR", "WIR", "PIR", "PTR", "PTR", "PRR"]
    assert kinds[-1] == "MRR"
    assert last["MIR"]["LOT_ID"] == mapped.lot.replace("µ", "u")
    names = ("WAFR_SIZ", "DIE_WID", "DIE_HT", "WF_UNITS", "WF_FLAT", "POS_X", "POS_Y", "CENTER_X")
    assert [last["WCR"][name] for name in names] == [100, 10, 8, 3, "R", "L", "U", 0]

    sites = records(mapped.folder)
    tests = [fields for kind, fields in found if kind == "PTR"]
    for test, site in zip(tests, sites, strict=True):
        assert test["TEST_TXT"] == f"Vth {site.site.subsite}"
        assert test["RESULT"] == pytest.approx(site.result.vth, rel=1e-6, nan_ok=True)
        assert bool(test["TEST_FLG"] & 0x02) == bool(mapped.wafer.defect(site.site.die))
        assert bool(test["TEST_FLG"] & 0x80) == (site.bin != Bin.PASS)
        assert bool(test["PARM_FLG"] & 0x10) == (test["TEST_NUM"] == 1 and test["RESULT"] < 0.4)
    assert [tests[0]["LO_LIMIT"], tests[0]["HI_LIMIT"]] == pytest.approx([0.4, 0.7])
    assert [test["OPT_FLAG"] & 0xC0 for test in tests[:2]] == [0, 0xC0]

    parts = [fields for kind, fields in found if kind == "PRR"]
    assert [(part["X_COORD"], part["Y_COORD"]) for part in parts] == mapped.plan.route()
    bins = [max(a.bin, b.bin) for a, b in zip(sites[::2], sites[1::2], strict=True)]
    assert len(set(bins)) >= 3
    assert [(p["HARD_BIN"], p["SOFT_BIN"], p["PART_FLG"]) for p in parts] == [
        (bin, bin, 0 if bin == 1 else 8) for bin in bins
    ]
    assert {f["HBIN_NUM"]: f["HBIN_CNT"] for kind, f in found if kind == "HBR"} == Counter(bins)
    assert (last["WRR"]["PART_CNT"], last["WRR"]["GOOD_CNT"]) == (20, bins.count(1))


def test_a_half_measured_die_is_not_called_good(tmp_path):
    with station(tmp_path, make_plan(more=SECOND_SUBSITE)) as rig:
        seen = []
        rig.run(on_site=lambda *site: seen.append(site), should_stop=lambda: len(seen) == 3)
    found = read_stdf(tmp_path / "run", tmp_path / "wafer.stdf")
    parts = [(f["HARD_BIN"], f["PART_FLG"]) for kind, f in found if kind == "PRR"]
    assert parts == [(1, 0), (0, 0x10)]


def test_the_table_has_a_row_for_each_site_and_no_formula(mapped, tmp_path):
    with Store(mapped.folder) as store:
        write_csv(store, tmp_path / "sites.csv")
        with pytest.raises(InputError, match="Will not write over"):
            write_csv(store, store.path)
    with (tmp_path / "sites.csv").open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    for row, site in zip(rows, records(mapped.folder), strict=True):
        assert row["lot"] == f"'{mapped.lot}"
        assert (int(row["x"]), int(row["y"]), row["subsite"]) == site.site[2:]
        assert int(row["bin"]) == site.bin
        if mapped.wafer.defect(site.site.die):
            assert (row["vth"], row["status"], bool(row["reasons"])) == ("", "failed", True)
        else:
            assert float(row["vth"]) == site.result.vth
            assert float(row["gm_max"]) == site.result.params["gm_max"]
    assert len(rows) == 40


def test_another_method_leaves_the_earlier_results(mapped, tmp_path):
    folder = shutil.copytree(mapped.folder, tmp_path / "run")
    with Store(folder) as store:
        assert extract_again(store, "constant-current", {"current": 1e-6}, ["long"]) == 2
        assert extract_again(store, "auto", {}) == 3
        with pytest.raises(InputError, match="needs pairs"):
            extract_again(store, "sat-lin-ratio", {})
        with pytest.raises(InputError, match="Choose long, short"):
            extract_again(store, "max-gm", {}, ["wide"])
    assert repr(records(folder)) == repr(records(mapped.folder))
    assert {record.result.method for record in records(folder, 3)} == {"max-gm"}
    for old, new in zip(records(folder), records(folder, 2), strict=True):
        if old.site.subsite == "short":
            assert repr(new) == repr(old)
        elif not mapped.wafer.defect(old.site.die):
            current = mapped.wafer.device(old.site.die).drain_current(new.result.vth, 0.05)
            assert current == pytest.approx(1e-6, rel=0.15)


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
    curve = Curve(vg, 1e-4 * 0.04 * np.logaddexp(0, (vg - 0.525) / 0.04), 0.05)
    verdict = judge([curve], None, Subsite(name="a", index=0, method="max-gm", limits=limits))
    assert verdict.bin == expected
    assert all(name in verdict.remark for name in limits) == (expected != Bin.PASS)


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
    assert layer.trend[:2] == pytest.approx((0.5, 0.1), abs=2e-3)
    assert layer.spread < 0.03
    assert layer_of(dict(zip(dies, [1, 2, 3, 4, 100], strict=False))).spread == 1.4826


@pytest.mark.parametrize("count", [9, 30])
def test_the_trends_error_bar_is_honest(count):
    dies, noise = make_plan(f'select = "sample"\ncount = {count}').route(), np.random.default_rng(0)
    trends = [layer_of({die: noise.normal(0.5, 0.005) for die in dies}).trend for _ in range(200)]
    covered = [abs(trend.rise) < 2 * trend.sigma for trend in trends if trend]
    assert 0.88 * 200 < sum(covered) < 200


def test_too_few_dies_give_no_figures():
    assert layer_of(dict.fromkeys([(0, 0), (1, 1), (4, 0), (0, 5)], 0.5)).trend is None
    assert math.isnan(layer_of({}).median)
    assert layer_of({}).headline() == {}


def test_repeated_runs_show_the_drift(tmp_path):
    with station(tmp_path, make_plan(), spread=0.05) as rig:
        for name in "cba":
            rig.run(f"runs/{name}")
            wafer = rig.stage.wafer
            aged = dataclasses.replace(wafer.nominal, vth=wafer.nominal.vth + 0.02)
            rig.stage.wafer = dataclasses.replace(wafer, nominal=aged)
    with open_runs([tmp_path / "runs"]) as runs:
        (series,) = drifts(runs).values()
    assert [one.run for one in series] == ["c", "b", "a"]
    assert [one.median for one in series] == pytest.approx([0, 0.02, 0.04], abs=0.003)

    with station(tmp_path, make_plan(THREE[:1], method="constant-current")) as rig:
        rig.run("runs/other method")
    with open_runs([tmp_path / "runs"]) as runs:
        assert drifts(runs)["long", None][-1].changes == {}
    plan = make_plan(THREE[:1])
    plan.subsites[0].sweep["back_gate_voltage"] = -1
    with station(tmp_path, plan) as rig:
        rig.run("runs/other bias")
    with open_runs([tmp_path / "runs"]) as runs:
        assert drifts(runs)["long", None][-1].changes == {}
    with station(tmp_path, make_plan(THREE[:1], lot="L2")) as rig:
        rig.run("runs/other lot")
    with open_runs([tmp_path / "runs"]) as runs, pytest.raises(InputError, match="same wafer"):
        drifts(runs)


def test_an_adaptive_site_has_no_figures_of_the_off_state(tmp_path):
    plan = make_plan(THREE[:1], more='[[subsites]]\nname = "quick"\nadaptive = true')
    with station(tmp_path, plan) as rig:
        rig.run()
    full, quick = (record.result.params for record in records(tmp_path / "run"))
    assert 0.06 < full["subthreshold_swing"] < 0.09
    assert not quick.keys() & {"subthreshold_swing", "on_off_ratio"}
