import re

import matplotlib.image
import numpy as np
import pytest

from tests.wafer.browser import open_page
from tests.wafer.rig import THREE, make_plan, records, runs_in, station
from vthlab.plots.wafer_map import BIN_COLOURS
from vthlab.wafer import Bin
from vthlab.wafer.reports.pictures import write_maps
from vthlab.wafer.reports.report import write_report


def test_clicking_a_die_in_a_browser(mapped, lot, cli, tmp_path):
    path = write_report(runs_in(mapped.folder), tmp_path)
    sites = [record for record in records(mapped.folder) if record.site.subsite == "long"]
    good = next(record for record in sites if record.bin == Bin.PASS)
    dead = next(record for record in sites if record.result.status == "failed")
    with open_page(path) as page:

        def die(record):
            return page.element('[data-layer="0"] [data-die="{},{}"]'.format(*record.site.die))

        def count(selector):
            return page.evaluate(f"document.querySelectorAll('{selector}').length")

        heading = f"Lot {mapped.lot}, wafer W7"
        assert (
            page.evaluate("[document.title, document.querySelector('h1').textContent]")
            == [heading] * 2
        )
        assert (count("script"), count("img"), count("main .chart")) == (3, 0, 4)

        die(good).call("/click")
        panel = page.evaluate("document.getElementById('die').innerText")
        assert f"Die {good.site.die}" in panel
        assert abs(float(re.search(r"Vth = (\S+)", panel)[1]) - good.result.vth) < 1e-3
        assert [count(f"#die .{part}") for part in ("curve", "gate", "points", "fit")] == [1] * 4
        die(dead).call("/click")
        assert dead.reasons in page.evaluate("document.getElementById('die').textContent")
        assert count("#die .fit") == 0

        # On this wafer x grows to the left and y upwards; on the screen y grows downwards.
        places = np.array(
            [[*r.site.die, *(die(r).call("/rect", "GET")[k] for k in "xy")] for r in sites[::4]]
        )
        assert np.corrcoef(places.T)[[0, 1], [2, 3]].max() < -0.99

        page.element('#figure [value="subthreshold_swing"]').call("/click")
        assert "Swing (mV/dec)" in page.evaluate("document.getElementById('shown').textContent")
        assert page.call("/se/log", type="browser") == []

        # Starting a browser takes most of the time, so the lot's report shares this one.
        assert cli("wafer", "report", lot.folder, "--out", tmp_path / "lot").returncode == 0
        page.call("/url", url=(tmp_path / "lot" / "report.html").as_uri())
        click_through_the_lot(page, count)
        assert page.call("/se/log", type="browser") == []


def click_through_the_lot(page, count):
    rows = page.evaluate("document.getElementById('wafers').innerText").splitlines()[1:]
    offsets = {row.split("\t")[0]: float(row.split("\t")[4].split()[0]) for row in rows}
    assert offsets == pytest.approx({"W1": 0, "W2": 40, "W10": 0}, abs=6)
    assert (count(".box"), count(".side-by-side .map"), count("#stacked [data-die]")) == (3, 3, 3)
    tops = page.evaluate("[...document.querySelectorAll('.box')].map(box => box.getBBox().y)")
    assert tops[1] < min(tops[0], tops[2]) - 20

    page.element('tr[data-figure="dibl"]').call("/click")
    assert "DIBL (mV/V)" in page.evaluate("document.getElementById('stacked').textContent")
    page.element('.side-by-side figure:nth-child(2) [data-die="1,0"]').call("/click")
    assert page.evaluate("document.title") == "Lot L1, wafer W2"
    assert page.evaluate("document.getElementById('figure').value") == "dibl"
    panel = page.evaluate("document.getElementById('die').innerText")
    assert all(text in panel for text in ("Die (1, 0)", "Vd = 1.8 V", "gate current", "DIBL"))
    assert (count("#die .curve"), count("#die .fit")) == (2, 2)


def test_the_report_needs_no_other_file_and_keeps_names_as_text(mapped, tmp_path):
    page = write_report(runs_in(mapped.folder), tmp_path).read_text(encoding="utf-8")
    assert "<img" not in page
    assert page.count("<script") == 3
    assert not re.search(r"""(src|href)=["']|@import|url\(""", page)
    assert "Measured on a simulated bench." in page


def test_png_maps_show_each_bin(mapped, tmp_path):
    paths = write_maps(runs_in(mapped.folder), tmp_path)
    assert [path.stem for path in paths] == [
        "vth-1-long",
        "bins-1-long",
        "vth-2-short",
        "bins-2-short",
    ]
    pixels = (255 * matplotlib.image.imread(paths[1])[..., :3]).round().astype(int) @ [
        65536,
        256,
        1,
    ]
    areas = np.array([(pixels == int(colour[1:], 16)).sum() for colour in BIN_COLOURS])
    bins = [record.bin for record in records(mapped.folder) if record.site.subsite == "long"]
    assert (20 * areas / areas.sum()).round().tolist() == [bins.count(bin) for bin in Bin]


def test_a_run_with_no_working_die_still_has_a_report(tmp_path):
    with station(tmp_path, make_plan(THREE[:2]), dead_share=1) as rig:
        seen = []
        rig.run(on_site=lambda *site: seen.append(site), should_stop=lambda: bool(seen))
    page = write_report(runs_in(tmp_path / "run")).read_text(encoding="utf-8")
    assert "Incomplete: 1 of 2 sites." in page
    assert "0.0 %" in page
