"""The table of figures, and the units in saved tables."""

from dataclasses import fields, replace
from pathlib import Path

import openpyxl
import pytest

from tests.extraction.samples import curves_for
from vthlab import analysis, extract
from vthlab.analysis.table import Sheet
from vthlab.analysis.table_files import save_tables
from vthlab.extraction import METHODS
from vthlab.figures import FIGURES, known_figure


@pytest.mark.parametrize("method", METHODS)
def test_every_figure_of_a_method_has_its_row(method):
    result = extract([replace(curve, cox=1e-3) for curve in curves_for(method)], method)
    assert [name for name in result.params if not known_figure(name)] == []


def test_every_figure_of_a_series_has_its_row():
    kinds = [kind for kind in analysis.Series.__subclasses__() if "vthlab" in kind.__module__]
    named = [(field.name, kind.kind) for kind in kinds for field in fields(kind)]
    assert len(kinds) >= 6
    assert [one for one in named if one[0].endswith("_sigma") and not known_figure(*one)] == []
    assert known_figure("slope_sigma", "temperature").shown_unit == "mV/K"
    assert known_figure("k", "sqrt-id").unit == "A/V²"


@pytest.mark.parametrize(
    ("name", "numbers", "text"),
    [
        ("off_current", [1.234e-11], "12.3 pA"),
        ("on_current", [9.9996e-7], "1 µA"),
        ("on_resistance", [922345, 1234], "922.3 ± 1.2 kΩ"),
        ("subthreshold_swing", [0.08123, 0.00141], "81.2 ± 1.4 mV/dec"),
        ("subthreshold_swing", [1.52], "1.52 V/dec"),
        ("subthreshold_swing", [0.6123, 0.123], "610 ± 120 mV/dec"),
        ("trap_density", [5.083e15, 1.2e14], "(5.08 ± 0.12)e11 cm⁻² eV⁻¹"),
        ("on_off_ratio", [2.345e7], "2.35e7"),
        ("vth", [0.0, 0.012], "0.000 ± 0.012 V"),
        ("vth", [float("nan")], "–"),
    ],
)
def test_a_value_is_quoted_in_a_unit_that_suits_it(name, numbers, text):
    assert FIGURES[name].quoted(*numbers) == text


def test_a_workbook_states_its_units(tmp_path):
    row = {"method": "h-function", "mobility_linear": 0.02, "k": 3e-9, "m": 2.3}
    book = openpyxl.load_workbook(*save_tables(tmp_path / "t.xlsx", {"one": Sheet([*row], [row])}))
    assert [*book["one"].values] == [tuple(row), tuple(row.values())]
    assert book["one"]["B2"].number_format == 'General" m²/Vs"'
    units = {column: unit for _, column, unit, _ in [*book["units"].values][1:]}
    assert units == {"mobility_linear": "m²/Vs", "k": "A/V^m", "m": "none"}


def test_tables_that_excel_holds_are_kept_and_the_new_ones_too(tmp_path, monkeypatch):
    def sheets(x):
        return dict.fromkeys(("results", "series"), Sheet(["x"], [{"x": x}]))

    def opened(path, mode="r", *args, real=Path.open, **kwargs):
        if path.name == "t-series.csv" and mode != "r":
            raise PermissionError(13, "Access is denied")
        return real(path, mode, *args, **kwargs)

    old = save_tables(tmp_path / "t.csv", sheets(1))
    monkeypatch.setattr(Path, "open", opened)
    new = save_tables(tmp_path / "t.csv", sheets(2))
    assert [path.name for path in new] == ["t_2.csv", "t_2-series.csv"]
    assert [path.read_text("utf-8").split()[1] for path in old + new] == ["1", "1", "2", "2"]
    assert len([*tmp_path.iterdir()]) == 4


def test_a_table_that_fails_half_way_replaces_nothing(tmp_path):
    (path,) = save_tables(tmp_path / "t.csv", {"results": Sheet(["x"], [{"x": 1}])})
    broken = Sheet(["x"], ({"x": 1 / n} for n in (1, 0)))
    with pytest.raises(ZeroDivisionError):
        save_tables(path, {"results": Sheet(["x"], [{"x": 2}]), "series": broken})
    assert [one.read_text("utf-8").split() for one in tmp_path.iterdir()] == [["x", "1"]]
