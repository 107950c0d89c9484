import re

import matplotlib.image
import numpy as np

from tests.wafer.browser import open_page
from tests.wafer.rig import THREE, make_plan, records, station
from vthlab.plots.wafer_map import BIN_COLOURS
from vthlab.wafer import Bin, Store
from vthlab.wafer.reports.report import write_maps, write_report


def test_clicking_a_die_in_a_browser(mapped, tmp_path):
    with Store(mapped.folder) as store:
        path = write_report([store], tmp_path)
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
        assert (count("script"), count("img"), count("main .chart")) == (2, 0, 4)

        die(good).call("/click")
        panel = page.evaluate("document.getElementById('die').innerText")
        assert f"Die {good.site.die}" in panel
        assert abs(float(re.search(r"Vth = (\S+)", panel)[1]) - good.result.vth) < 1e-3
        assert (count("#die .points"), count("#die .fit")) == (2, 1)
        die(dead).call("/click")
        assert dead.reasons in page.evaluate("document.getElementById('die').textContent")
        assert count("#die .fit") == 0

        # On this wafer x grows to the left and y upwards; on the screen y grows downwards.
        places = np.array(
            [[*r.site.die, *(die(r).call("/rect", "GET")[k] for k in "xy")] for r in sites[::4]]
        )
        assert np.corrcoef(places.T)[[0, 1], [2, 3]].max() < -0.99
        assert page.call("/se/log", type="browser") == []


def test_the_report_needs_no_other_file_and_keeps_names_as_text(mapped, tmp_path):
    with Store(mapped.folder) as store:
        page = write_report([store], tmp_path).read_text(encoding="utf-8")
    assert "<img" not in page
    assert page.count("<script") == 2
    assert not re.search(r"""(src|href)=["']|@import|url\(""", page)
    assert "Measured on a simulated bench." in page


def test_png_maps_show_each_bin(mapped, tmp_path):
    with Store(mapped.folder) as store:
        paths = write_maps(store, tmp_path)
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
    with Store(tmp_path / "run") as store:
        page = write_report([store]).read_text(encoding="utf-8")
    assert "Incomplete: 1 of 2 sites." in page
    assert "0.0 %" in page
