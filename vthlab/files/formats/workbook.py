"""The sheets of an xls or xlsx workbook, as rows of cells."""

import io
import marshal
import os
import re
import subprocess
import sys
import zipfile
from pathlib import Path
from typing import Literal

from vthlab.errors import InputError
from vthlab.files.loading import NoDataError
from vthlab.files.tables.rows import MAX_CELLS, Row, check_cell_count, make_row

MAX_UNPACKED_BYTES = 200_000_000

# On Windows this keeps Ctrl-C from the parser, and a console from flashing up over the window.
_WITHOUT_CONSOLE = getattr(subprocess, "CREATE_NO_WINDOW", 0)
_ZIP, _OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"
_COLUMN = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]+)\d""")
_ROW = re.compile(rb"""\sr\s*=\s*["'][A-Za-z]+(\d{1,18})""")


def is_workbook(data: bytes) -> bool:
    """Return whether the data begin as an xls or xlsx file does."""
    return data.startswith((_ZIP, _OLE))


def read_sheets(data: bytes) -> dict[str, list[Row]]:
    """Each sheet's rows that are not empty, by the sheet's name. Formulas give their last value."""
    if data.startswith(_ZIP):
        try:
            _check_unpacked_size(data)
        except InputError:
            raise
        except Exception as error:  # Each decompressor has errors of its own.
            raise InputError(f"The workbook is damaged: {error}.") from None
    sheets = parse_in_another_process(data, "workbook")
    if isinstance(sheets, int):
        check_cell_count(sheets)
    if not isinstance(sheets, dict):
        raise InputError(f"The workbook is damaged, locked or of another kind: {sheets}.")
    return {
        name: [
            make_row(line, [_text(cell) for cell in row])
            for line, row in enumerate(rows, 1)
            if any(cell != "" for cell in row)
        ]
        for name, rows in sheets.items()
    }


def parse_in_another_process(data: bytes, kind: Literal["workbook", "mat"]) -> object:
    """Return the content, the number of cells if that is beyond the limit, or why it failed."""
    script = Path(__file__).with_name("workbook_process.py")
    command = [sys.executable, "-I", "-S", str(script), kind, str(MAX_CELLS), *sys.path]
    try:
        # In a session of its own, so that Ctrl-C does not make a sound file look damaged.
        done = subprocess.run(
            command,
            input=data,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},  # Each thread reserves much memory.
            capture_output=True,
            timeout=120,
            check=True,
            start_new_session=True,
            creationflags=_WITHOUT_CONSOLE,
        )
    except subprocess.SubprocessError:
        return "its parser gave up"
    return marshal.loads(done.stdout)


def _text(cell: object) -> str:
    if isinstance(cell, float):
        # Without an exponent, 1.234 would be open to being read as a thousand and more.
        text = repr(cell).removesuffix(".0")
        return f"{text}0" if re.fullmatch(r"-?\d+\.\d{3}", text) else text
    return " ".join(str(cell).split())


def _check_unpacked_size(data: bytes) -> None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            raise NoDataError("This archive is no xlsx workbook. Unpack it, or save it as xlsx.")
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise InputError(
                f"The workbook is too large: the limit is {MAX_UNPACKED_BYTES / 1e6:g} MB unpacked."
            )
        for member in archive.infolist():
            # Reading also proves the stated size, since more data fail the checksum.
            with archive.open(member) as file:
                check_cell_count(_cells_spanned(file.read(member.file_size + 1)))


def _cells_spanned(xml: bytes) -> int:
    """A sheet is held as a full rectangle, so one far-off cell can ask for all memory."""
    columns = {name.upper() for name in set(_COLUMN.findall(xml))}
    width = 0
    for letter in max(columns, key=lambda name: (len(name), name), default=b"")[:8]:
        width = 26 * width + letter - ord("A") + 1
    return width * max(map(int, set(_ROW.findall(xml))), default=0)
