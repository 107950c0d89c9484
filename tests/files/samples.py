"""A transfer curve in closed form, and helpers that save it as tables."""

import numpy as np
import openpyxl

VG = np.round(np.linspace(-0.5, 2.0, 51), 3)


def current(vd=0.1, vth=0.6, vg=VG):
    """A long MOSFET with a subthreshold tail and mobility degradation, to seven digits."""
    source, drain = (0.07 * np.logaddexp(0, (vg - vth - v) / 0.07) for v in (0, vd))
    amperes = 1e-4 * (source**2 - drain**2) / (1 + 0.2 * source) + 1e-12
    return np.array([float(f"{value:.6e}") for value in amperes])


ID = current()


def lines(*columns, row=None, separator=","):
    """One line for each row; `row` is a format such as "{0:.2f} V,{1:e}"."""
    row = row or separator.join(["{}"] * len(columns))
    return "".join(row.format(*cells) + "\n" for cells in zip(*columns, strict=True))


def constant(value):
    return [value] * VG.size


def save_workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(list(row))
    book.save(path)
    return path


def assert_sample(curve, id=ID, vg=VG):
    np.testing.assert_allclose(curve.vg, vg, rtol=1e-6, atol=1e-9)
    np.testing.assert_allclose(curve.id, id, rtol=1e-6)


def assert_family(curves, drain_voltages=(0.1, 1.5)):
    assert [curve.vd for curve in curves] == list(drain_voltages)
    for curve in curves:
        assert_sample(curve, current(curve.vd))
