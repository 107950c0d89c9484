import csv
import shutil
from collections import Counter

import numpy as np
import pytest
from openpyxl import load_workbook
from pystdf.IO import Parser

from tests.wafer.rig import COARSE, SECOND_SUBSITE, make_plan, plan_of, records, runs_in, station
from vthlab.errors import InputError
from vthlab.wafer import Bin, Store
from vthlab.wafer.reports.publish import export_runs


def read_table(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def read_stdf(folder, path):
    export_runs(folder, stdf=path)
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
    assert kinds[:6] == ["FAR", "MIR", "WCR", "WIR", "PIR", "PTR"]
    assert kinds[-1] == "MRR"
    assert last["MIR"]["LOT_ID"] == mapped.lot.replace("µ", "u")
    names = ("WAFR_SIZ", "DIE_WID", "DIE_HT", "WF_UNITS", "WF_FLAT", "POS_X", "POS_Y", "CENTER_X")
    assert [last["WCR"][name] for name in names] == [100, 10, 8, 3, "R", "L", "U", 0]

    sites = records(mapped.folder)
    tests = [fields for kind, fields in found if kind == "PTR" and fields["TEST_NUM"] <= 2]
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
    export_runs(mapped.folder, sites=tmp_path / "sites.csv")
    with pytest.raises(InputError, match="Will not write over"):
        export_runs(mapped.folder, sites=mapped.folder / "wafer.sqlite")
    rows = read_table(tmp_path / "sites.csv")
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


def test_a_test_fails_only_for_its_own_figure(lot, tmp_path):
    found = read_stdf(lot.folder, tmp_path / "lot.stdf")
    assert [f["WAFER_ID"] for kind, f in found if kind == "WIR"] == ["W1", "W2", "W10"]
    assert all(dict(found)["MIR"][name] for name in ("PART_TYP", "NODE_NAM"))
    tests = [f for kind, f in found if kind == "PTR"]
    by_name = {name: [f for f in tests if f["TEST_TXT"] == name] for name in ("Vth n", "DIBL n")}
    assert [len({f["TEST_NUM"] for f in own}) for own in by_name.values()] == [1, 1]
    # No die meets the limit on DIBL, and each meets that on Vth.
    assert {(f["TEST_FLG"], f["UNITS"]) for f in by_name["Vth n"]} == {(0, "V")}
    assert {(f["TEST_FLG"], f["PARM_FLG"] & 0x18, f["UNITS"]) for f in by_name["DIBL n"]} == {
        (0x80, 0x08, "V/V")
    }
    assert by_name["DIBL n"][0]["HI_LIMIT"] == pytest.approx(1e-3)


def test_a_second_reader_finds_the_same_results_and_whole_summaries(lot, tmp_path):
    stdf_convert = pytest.importorskip("stdf_convert")
    first = [f for kind, f in read_stdf(lot.folder, tmp_path / "lot.stdf") if kind == "PTR"]
    tables = {
        kind: [{name.upper(): value for name, value in row.items()} for row in table.to_pylist()]
        for kind, table in stdf_convert.tables(tmp_path / "lot.stdf").items()
    }
    assert [f["RESULT"] for f in tables["PTR"]] == pytest.approx(
        [f["RESULT"] for f in first], nan_ok=True
    )
    summarised = Counter((f["HEAD_NUM"], f["TEST_NUM"]) for f in tables["TSR"])
    assert summarised == {(head, f["TEST_NUM"]): 1 for f in first for head in (1, 255)}
    vth = np.array([r.result.vth for run in runs_in(lot.folder) for r in records(run.folder)])
    names = ("EXEC_CNT", "FAIL_CNT", "TEST_MIN", "TEST_MAX", "TST_SUMS", "TST_SQRS")
    assert [tables["TSR"][0][name] for name in names] == pytest.approx(
        [vth.size, 0, vth.min(), vth.max(), vth.sum(), vth @ vth], rel=1e-6
    )


def test_the_table_of_a_lot_has_a_column_for_each_figure(lot, cli, tmp_path):
    assert cli("wafer", "export", lot.folder, "--csv", tmp_path / "lot.csv").returncode == 0
    rows = read_table(tmp_path / "lot.csv")
    assert Counter(row["wafer"] for row in rows) == dict.fromkeys(["W1", "W2", "W10"], 3)
    site = records(lot.folder / "W1")[0]
    for name in ("dibl", "vth_linear", "vth_saturation"):
        assert (float(rows[0][name]), float(rows[0][f"{name}_sigma"])) == site.figures[name][:2]
    assert cli("wafer", "export", lot.folder, "--csv", tmp_path / "lot.xlsx").returncode == 0
    names, first, *others = load_workbook(tmp_path / "lot.xlsx")["sites"].values
    assert (first[names.index("dibl")], len(others)) == (site.figures["dibl"].value, 8)


def test_new_parameters_follow_the_released_columns(tmp_path):
    tables = [f'name = "{name}"\nmethod = "{name}"\n{COARSE}' for name in ("sqrt-id", "y-function")]
    with station(tmp_path, plan_of(f'{tables[0]}\nprocedure = "pair"', tables[1])) as rig:
        rig.run()
    export_runs(tmp_path / "run", sites=tmp_path / "sites.csv")
    columns = list(read_table(tmp_path / "sites.csv")[0])
    # As release 0236ef4 wrote them for this plan.
    released = """gm_max on_current off_current on_off_ratio gate_current_max subthreshold_swing
        mobility_saturation k vg_at_peak mobility_linear gain_factor theta intercept vth_linear
        vth_linear_sigma vth_saturation vth_saturation_sigma on_current_saturation
        off_current_saturation dibl dibl_sigma doubtful_figures run"""
    assert columns[columns.index("time") + 1 : columns.index("run") + 1] == released.split()
    assert "theta_sigma" in columns


def test_raw_curves_keep_every_digit(lot, tmp_path):
    export_runs(lot.folder / "W2", points=tmp_path / "curves.csv")
    rows = read_table(tmp_path / "curves.csv")
    with Store(lot.folder / "W2") as store:
        curves = [curve for record in store.records() for curve in store.curves(record)]
    for name in ("vg", "id", "ig"):
        stored = np.concatenate([getattr(curve, name) for curve in curves])
        assert [float(row[name]) for row in rows] == stored.tolist()
    assert {(row["curve"], row["vd"]) for row in rows} == {("1", "0.05"), ("2", "1.8")}


def test_one_stdf_file_does_not_mix_lots(lot, mapped, tmp_path):
    shutil.copytree(lot.folder / "W1", tmp_path / "one")
    shutil.copytree(mapped.folder, tmp_path / "other")
    (table := tmp_path / "both.csv").write_text("earlier", "utf-8")
    with pytest.raises(InputError, match="holds one lot"):
        export_runs(tmp_path, sites=table, stdf=tmp_path / "both.stdf")
    for extraction in (2, -1, 10**30):
        with pytest.raises(InputError, match=f"no extraction {extraction}"):
            export_runs(tmp_path, extraction, sites=table)
    assert table.read_text("utf-8") == "earlier"
