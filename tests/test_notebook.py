"""`vthlab.evaluate` as a notebook uses it, and the tables that it saves."""

import csv
import json
import os
from dataclasses import replace
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure
from python_calamine import CalamineWorkbook

from tests.extraction.samples import VG, bulk
from vthlab import Curve, InputError, evaluate, extract, read
from vthlab.analysis.table import Sheet
from vthlab.analysis.table_files import as_text, save_tables

pytestmark = pytest.mark.filterwarnings("error", "ignore::ResourceWarning")
EXAMPLE = Path(__file__).parents[1] / "examples" / "curves_to_paper.ipynb"


@pytest.fixture(scope="module")
def warming():
    return [bulk(kelvin=kelvin) for kelvin in (300, 330, 360)]


def test_the_frame_is_flat_and_holds_each_result(warming):
    dead = Curve(VG, 0 * VG, "50mV")
    frame = evaluate([*warming, dead], "constant-current", current="100nA").to_frame()
    expected = [extract(curve, "constant-current", current=1e-7) for curve in warming]
    assert list(frame.vth[:3]) == [result.vth for result in expected]
    assert frame.gm_max[0] == expected[0].params["gm_max"]
    assert list(frame.status) == ["ok", "ok", "ok", "failed"] and np.isnan(frame.vth[3])
    assert list(frame.temperature[:3]) == [300, 330, 360] and frame.stress_time.dtype == float
    assert not any(isinstance(cell, list | tuple | dict) for cell in frame.to_numpy().ravel())
    assert evaluate([]).to_frame().empty


def test_series_have_tables_too(warming, tmp_path):
    found = evaluate(warming)
    slope = np.polyfit([300, 330, 360], [result.vth for result in found.results], 1)[0]
    assert found.to_frame("series").slope[0] == pytest.approx(slope, rel=0.02)
    assert list(found.to_frame("series points").temperature) == [300, 330, 360]
    names = [path.name for path in found.save(tmp_path / "t.csv")]
    assert names == ["t.csv", "t-series.csv", "t-series-points.csv"]
    with pytest.raises(InputError, match="table of results"):
        read(tmp_path / "t.csv")


def test_it_shows_itself_briefly(warming):
    found = evaluate([replace(curve, notes=["<script>"]) for curve in warming])
    assert repr(found) == "<Findings: 3 ok; series: temperature>"
    assert "dVth/dT" in found._repr_html_() and "<script>" not in found._repr_html_()


def test_it_draws_on_the_axes_given_or_on_new_ones(warming):
    found, figure = evaluate(warming), Figure()
    axes = figure.add_subplot(title="mine")
    assert found.plot(axes) is figure and axes.get_title() == "mine"
    assert np.array_equal(axes.lines[0].get_ydata(), warming[0].id)
    assert [text.get_text() for text in axes.get_legend().texts][:3] == ["300 K", "330 K", "360 K"]
    marks = {line.get_xdata()[0] for line in axes.lines if len(line.get_xdata()) == 2}
    assert marks == {result.vth for result in found.results}
    matplotlib.use("agg")
    made = found.plot()
    assert [axes.get_yscale() for axes in made.axes] == ["linear", "log"]
    assert made._repr_png_().startswith(b"\x89PNG")
    matplotlib.pyplot.close(made)


def test_a_saved_table_keeps_every_digit_and_text_stays_text(tmp_path):
    numbers = [0.1 + 0.2, -1.2345678901234567e-15, np.float32(0.1), 5e-324]
    texts = ["=1+1", "#N/A", 'a,b\n"c"', "試料\x00"]
    rows = [{"x": x, "text": text} for x, text in zip(numbers, texts, strict=True)]
    sheet = Sheet(["x", "text"], [*rows, {"x": np.nan, "text": "1e5"}])
    (book,) = save_tables(tmp_path / "t.xlsx", {"one": sheet})
    _, *cells = CalamineWorkbook.from_path(book).get_sheet_by_name("one").to_python()
    assert [row[0] for row in cells] == [*map(float, numbers), ""]
    assert [row[1] for row in cells] == [*texts[:3], "試料\\x00", "1e5"]
    (table,) = save_tables(tmp_path / "t.csv", {"one": sheet})
    with table.open(encoding="utf-8", newline="") as file:
        _, *cells = csv.reader(file)
    assert [float(row[0]) for row in cells[:4]] == [*map(float, numbers)]
    assert [row[1] for row in cells[:4]] == ["'=1+1", *texts[1:]]
    assert as_text(sheet).splitlines()[:2] == ["x\ttext", "0.30000000000000004\t'=1+1"]
    with pytest.raises(InputError, match="Cannot write"):
        save_tables(table / "below a file.csv", {"one": sheet})


def test_the_example_notebook_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    matplotlib.use("agg")
    cells, names = json.loads(EXAMPLE.read_bytes())["cells"], {}
    for cell in cells:
        if cell["cell_type"] == "code":
            exec("".join(cell["source"]), names)
    matplotlib.pyplot.close("all")
    assert max(len(repr(names[name])) for name in ("outcome", "found", "curves")) < 600
    book = CalamineWorkbook.from_path("results.xlsx")
    assert book.sheet_names == ["results", "series", "series points", "units"]
    assert ">Temperature (K)<" in Path("figure.svg").read_text(encoding="utf-8")


@pytest.mark.skipif(not os.environ.get("VTHLAB_EVERY_FAULT"), reason="A kernel starts slowly.")
@pytest.mark.filterwarnings("default")
def test_in_a_kernel_it_shows_each_picture_once(tmp_path):
    nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
    notebook = nbformat.read(EXAMPLE, as_version=4)
    nbclient.NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = {cell.source: cell.outputs for cell in notebook.cells if cell.cell_type == "code"}
    (picture,) = outputs["found.plot()"]  # Once, and not again at the end of the cell.
    assert "image/png" in picture.data
