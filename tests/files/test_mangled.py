"""Damaged and oversized files end in curves or in our own error, and never in a warning."""

import contextlib
import zipfile
from functools import cache

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.files import test_families, test_formats, test_output_curves, test_tables
from tests.files.samples import ID, VG, save_workbook
from vthlab import Curve, InputError, read
from vthlab.files.formats.workbook import MAX_UNPACKED_BYTES, read_sheets
from vthlab.files.interpret.arguments import ReadArguments
from vthlab.files.loading import MAX_FILE_BYTES
from vthlab.files.reader import read_file
from vthlab.support.spreadsheet import safe_cell

pytestmark = pytest.mark.filterwarnings("error", "ignore::ResourceWarning")

TEXTS = [
    *test_tables.LAYOUTS.values(),
    *test_families.FAMILIES.values(),
    *test_output_curves.LAYOUTS.values(),
    *test_output_curves.WITHOUT_GATE.values(),
    *[test_formats.MDM] * 8,
    *[test_formats.tagged(test_formats.channels("VAR2", 0), ID, ID)] * 8,
    *[test_formats.lvm("Vg\tId", "V\tA", "{}\t{}\t{}")] * 4,
]
INSERTS = [b"", b"\n", b",", b"\t", b";", b'"', b" ", b"\0", b"\xff", b"-", b"e999", b"nan", b"Vd="]
# Each edit replaces a stretch, given by where it starts and how long it is.
EDITS = st.lists(
    st.tuples(
        st.floats(0, 1),
        st.sampled_from([0, 1, 2, 5, 40, 400, 10**6]),
        st.sampled_from(INSERTS) | st.binary(max_size=4),
    ),
    min_size=1,
    max_size=6,
)


def mangle(data, edits):
    for place, length, insert in edits:
        start = int(place**2 * len(data))
        data = data[:start] + insert + data[start + length :]
    return data


def read_or_refuse(path, data):
    path.write_bytes(data)
    with contextlib.suppress(InputError):
        transfer, output = read_file(path, ReadArguments())
        assert transfer or output
        assert all(isinstance(curve, Curve) and curve.notes for curve in transfer + output)


@pytest.fixture(scope="module")
def scratch(tmp_path_factory):
    return tmp_path_factory.mktemp("mangled") / "file"


@settings(max_examples=250)
@given(st.sampled_from(range(len(TEXTS))), EDITS)
def test_mangled_text(scratch, number, edits):
    read_or_refuse(scratch, mangle(TEXTS[number].encode(), edits))


@cache
def real_files(shared):
    return sorted(shared.glob("measured/*/**/*.*"))


@settings(max_examples=80)
@given(st.data(), EDITS)
def test_mangled_real_files(shared, scratch, data, edits):
    sample = data.draw(st.sampled_from(real_files(shared)))
    read_or_refuse(scratch, mangle(sample.read_bytes(), edits))


@pytest.fixture(scope="module")
def workbook(tmp_path_factory):
    """The members of an xlsx archive, by name."""
    rows = [("Vg", "Id"), *zip(VG, ID, strict=True)]
    with zipfile.ZipFile(save_workbook(tmp_path_factory.mktemp("book") / "x", Data=rows)) as book:
        return {name: book.read(name) for name in book.namelist()}


def with_sheet(path, members, change):
    with zipfile.ZipFile(path, "w") as book:
        for name, content in members.items():
            book.writestr(name, change(content) if "sheet1" in name else content)
    return path


@settings(max_examples=25)
@given(EDITS)
def test_mangled_workbooks(workbook, scratch, edits):
    data = with_sheet(scratch, workbook, lambda xml: mangle(xml, edits)).read_bytes()
    read_or_refuse(scratch, data)
    read_or_refuse(scratch, mangle(data, edits))


def test_a_file_beyond_the_limit(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match="limit is 50 MB"):
        read(tmp_path / "huge.csv")


def test_too_many_cells(read_text):
    with pytest.raises(InputError, match="5,000,000 cells"):
        read_text("1,2\n" * 2_600_000)


def test_a_workbook_that_unpacks_beyond_the_limit(tmp_path):
    with zipfile.ZipFile(tmp_path / "bomb.xlsx", "w") as book:
        book.writestr("xl/workbook.xml", "")
        book.filelist[0].file_size = MAX_UNPACKED_BYTES + 1
    with pytest.raises(InputError, match="200 MB unpacked"):
        read(tmp_path / "bomb.xlsx")


def test_a_workbook_with_one_far_off_cell(workbook, tmp_path):
    path = with_sheet(tmp_path / "x", workbook, lambda xml: xml.replace(b'"B52"', b'"XFD1048576"'))
    with pytest.raises(InputError, match="cells"):
        read(path)


@pytest.mark.parametrize(("name", "message"), [("absent.csv", "no such file"), ("", "folder")])
def test_what_is_no_file(tmp_path, name, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path / name)


def test_safe_cell():
    cells = ["=1+1", "+A1", "-x", "@SUM(A1)", " =1", "plain", -0.5, None]
    expected = ["'=1+1", "'+A1", "'-x", "'@SUM(A1)", "' =1", "plain", -0.5, None]
    assert [safe_cell(cell) for cell in cells] == expected


def test_a_workbook_that_aborts_its_parser(workbook, tmp_path, monkeypatch):
    """Which damage does this depends on the library's version, so a stand-in aborts."""
    path = with_sheet(tmp_path / "x", workbook, lambda xml: xml)
    (tmp_path / "python_calamine.py").write_text("import os; os.abort()")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(InputError, match="damaged"):
        read(path)


def test_a_stray_cell_far_to_the_right_brings_no_empty_columns(workbook, tmp_path):
    path = with_sheet(tmp_path / "x", workbook, lambda xml: xml.replace(b'"B52"', b'"XFD52"'))
    (rows,) = read_sheets(path.read_bytes()).values()
    assert len(rows[-1].cells) < 200
    assert float(rows[-1].cells[-1]) == pytest.approx(ID[-1])
