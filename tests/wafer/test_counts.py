"""Each die counts once and with its own kind, through retests, edited plans and two lots."""

import dataclasses
import json
import logging
import re
import shutil
from collections import Counter
from pathlib import PureWindowsPath

import pytest

from tests.wafer.rig import COARSE, SECOND_SUBSITE, THREE, make_plan, plan_of, records, station
from tests.wafer.test_export import read_stdf, read_table
from vthlab.mock_instruments.physics.wafer import SimulatedWafer
from vthlab.wafer import Bin, Store, load_plan
from vthlab.wafer.lot import file_name, wafer_runs
from vthlab.wafer.plan import save_plan
from vthlab.wafer.reextract import extract_again
from vthlab.wafer.reports.publish import export_runs, write_pages
from vthlab.wafer.reports.summary import die_caption, layers, yield_facts

LINEAR = f'name = "n"\nmethod = "max-gm"\n{COARSE}'


def tiles(page):
    return dict(re.findall(r"<dt>(.*?)</dt><dd>(.*?)</dd>", page.read_text("utf-8")))


def renamed_copy(folder, to, **wafer):
    with Store(shutil.copytree(folder, to)) as store:
        plan = store.get("plan")
        store.set(plan=plan | {"wafer": plan["wafer"] | wafer})


def test_a_retest_of_the_failed_die_replaces_it_everywhere(tmp_path, cli):
    runs = tmp_path / "runs"
    with station(tmp_path, make_plan(run="touchdowns = 1")) as rig:
        contact = type(rig.stage.wafer).makes_contact
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(type(rig.stage.wafer), contact.__name__, lambda _, d, *__: d != THREE[1])
            rig.run("runs/first")
        assert tiles(*write_pages([runs]))["Dies that pass"] == "2 of 3"
        rig.run("runs/second", make_plan(THREE[1:2], wafer='edge_exclusion = "1mm"'))
    assert tiles(*write_pages([runs]))["Dies that pass"] == "3 of 3"
    status = json.loads(cli("wafer", "status", runs, "--json").stdout)
    assert (status["good_dies"], status["dies"]) == (3, 3)

    export_runs(runs, sites=tmp_path / "sites.csv")
    rows = [(row["bin"], row["superseded"]) for row in read_table(tmp_path / "sites.csv")]
    assert rows == [("1", "0"), ("7", "1"), ("1", "0"), ("1", "0")]

    found = read_stdf(runs, tmp_path / "all.stdf")
    parts = [(f["PART_ID"], f["PART_FLG"] & 0b11) for kind, f in found if kind == "PRR"]
    assert parts == [("1", 0), ("2", 0), ("3", 0), ("2", 0b10)]
    for counts in (dict(found)["WRR"], dict(found)["PCR"]):
        assert [counts[name] for name in ("PART_CNT", "RTST_CNT", "GOOD_CNT")] == [3, 1, 3]
    assert [(f["HBIN_NUM"], f["HBIN_CNT"]) for kind, f in found if kind == "HBR"] == [(1, 3)]


def test_a_retest_under_other_limits_does_not_share_a_yield(tmp_path):
    with station(tmp_path, plan_of(f"{LINEAR}\nlimits.vth.max = 0.1", dies=THREE[:2])) as rig:
        rig.run("runs/first")
        rig.run("runs/second", plan_of(LINEAR))
    page = write_pages([tmp_path / "runs"])[0]
    assert tiles(page)["Dies that pass"] == "1 of 1"
    assert "the yields are kept apart" in page.read_text("utf-8")


def test_a_wafer_with_another_bias_is_named_and_kept_apart(tmp_path, caplog):
    with station(tmp_path, plan_of(LINEAR)) as rig, caplog.at_level(logging.WARNING):
        rig.run("lot/W7")
        rig.run("lot/W8", plan_of(f"{LINEAR}\nsweep.drain_compliance = 0.005", wafer="W8"))
        assert "WARNING" not in caplog.text
        rig.run("lot/W9", plan_of(f"{LINEAR}\nsweep.drain_voltage = 0.1", wafer="W9"))
        assert "drain_voltage was 0.05, is now 0.1" in caplog.text
        caplog.clear()
        export_runs(tmp_path / "lot", sites=tmp_path / "lot.csv")
        assert "Variant 1: W7, W8. Variant 2: W9, where drain_voltage was 0.05" in caplog.text
    rows = [(row["variant"], row["drain_voltage"]) for row in read_table(tmp_path / "lot.csv")]
    assert rows == [("1", "0.05"), ("1", "0.05"), ("2", "0.1")]
    found = read_stdf(tmp_path / "lot", tmp_path / "lot.stdf")
    tests = [(f["TEST_NUM"], f["TEST_TXT"]) for kind, f in found if kind == "PTR"]
    assert Counter(test for test in tests if test[0] < 100) == {
        (1, "Vth n (variant 1)"): 2,
        (2, "Vth n (variant 2)"): 1,
    }
    shown = tiles(write_pages([tmp_path / "lot"])[0])
    assert (shown["Dies that pass, W7 + W8"], shown["Dies that pass, W9"]) == ("2 of 2", "1 of 1")


def test_two_lots_keep_their_names_their_yields_and_their_own_reports(lot, tmp_path, cli):
    for name in "AB":
        renamed_copy(lot.folder / "W1", tmp_path / name / "W1", lot=name)
    (own := tmp_path / "B" / "report.html").write_text("lot B alone", "utf-8")
    page, *wafers = write_pages([tmp_path / "A", tmp_path / "B"])
    assert own.read_text("utf-8") == "lot B alone"
    assert [path.stem for path in wafers] == ["comparison-A-W1", "comparison-B-W1"]
    assert [tiles(page)[f"Dies that pass, lot {name}"] for name in "AB"] == ["0 of 3"] * 2
    assert page.read_text("utf-8").count("<td>n, lot A</td><td>Vth</td>") == 1
    status = json.loads(cli("wafer", "status", tmp_path, "--json").stdout)
    assert (status["dies"], status["yield"], len(status["warnings"])) == (6, None, 1)
    assert [group["name"] for group in status["groups"]] == ["lot A", "lot B"]


def test_the_plans_own_wafer_joins_a_lot_and_does_not_hide_it(lot):
    plan = plan_of(LINEAR)
    assert wafer_runs(plan, [], lot.folder) == {lot.folder / "W7": plan}
    assert wafer_runs(plan, [], lot.folder / "W1") == {lot.folder / "W1": plan}


def test_wafer_names_stay_distinct_in_stdf(lot, tmp_path):
    for number, name in enumerate(["W-α", "W-γ", "W-晶", "W-圆", "We", "Wé"]):
        renamed_copy(lot.folder / "W1", tmp_path / str(number), id=name)
    found = read_stdf(tmp_path, tmp_path / "lot.stdf")
    names = {f["WAFER_ID"] for kind, f in found if kind == "WIR"}
    assert names == {"W-alpha", "W-gamma", r"W-\u6676", r"W-\u5706", "We", "We_2"}


def test_a_die_is_shown_with_the_bin_of_its_worst_site(mapped):
    with Store(mapped.folder) as store:
        long, short = maps = layers(store)
    die = next(die for die in long.dies if long.records[die].bin > short.records[die].bin == 1)
    worst = long.records[die].bin
    assert die_caption(maps, die, short).endswith(f"{worst:d}: {worst.label} (this site: pass)")
    good = [die for die in long.dies if long.records[die].bin == short.records[die].bin == 1]
    assert yield_facts(maps, short) == {
        "yield by die": f"{5 * len(good):.1f} %",
        "pass on this map": f"{5 * short.bins[1]:.1f} %",
    }


def test_a_summary_never_wraps_within_a_figure(mapped, cli, monkeypatch):
    monkeypatch.setenv("COLUMNS", "50")
    lines = cli("wafer", "status", mapped.folder).stdout.splitlines()
    figures = [line for line in lines if line.startswith("    ")]
    assert len(figures) > 4 and max(map(len, figures)) <= 50
    assert all(re.search(r"(V;|by [a-z-]+;|doubtful \d+)$", line) for line in figures)


@pytest.mark.parametrize("name", ["AUX", "con", "COM1", "nul.2", "x" * 59 + ". y"])
def test_windows_takes_every_wafers_folder(name):
    assert not PureWindowsPath(file_name(name)).is_reserved()
    assert not file_name(name).endswith(".")


def test_a_saved_plan_reads_back_the_same(tmp_path):
    subsite = (
        f"{LINEAR}\npins.drain = 3\nlimits_at.85C.vth.min = 0.3\nmethod_options.window = [0, 1]"
    )
    plan = plan_of(subsite, top='temperatures = ["85C"]')
    plan = plan.model_copy(update={"bench": str(tmp_path / "benches" / "a.toml")})
    assert load_plan(save_plan(plan, tmp_path / "plan.toml")) == plan


def test_a_redone_site_stays_in_every_extraction(tmp_path):
    with station(tmp_path, make_plan(run="touchdowns = 1"), poor_contact_share=1) as rig:
        rig.run(should_stop=lambda: rig.stage.moves > 9)
        number = extract_again([tmp_path / "run"], "constant-current", {"current": 1e-6})
        assert {site.bin for site in records(tmp_path / "run", number)} == {Bin.OPEN}
        rig.stage.wafer = dataclasses.replace(rig.stage.wafer, poor_contact_share=0)
        rig.run(redo_failed=True)
    again = [(site.result.method, site.result.status) for site in records(tmp_path / "run", number)]
    assert again == [("constant-current", "ok")] * 3


def test_a_dead_needle_is_named_in_the_run_the_report_and_the_export(tmp_path, caplog):
    class DeadSecondSubsite(SimulatedWafer):
        def device(self, die, subsite=0):
            return None if subsite else super().device(die)

    plan = make_plan(
        THREE[:2], run="stop_after_failed_dies = 2\ntouchdowns = 1", more=SECOND_SUBSITE
    )
    with station(tmp_path, plan) as rig, caplog.at_level(logging.WARNING):
        rig.stage.wafer = DeadSecondSubsite(**vars(rig.stage.wafer))
        rig.run()
        export_runs(tmp_path / "run", stdf=tmp_path / "wafer.stdf")
    assert caplog.text.count("'short' is dead on 2 dies in a row") == 2
    assert "Check its needles" in write_pages([tmp_path / "run"])[0].read_text("utf-8")
