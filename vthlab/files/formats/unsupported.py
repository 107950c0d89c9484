"""Formats that we know and cannot read, each with what to export in its place."""

import re

from vthlab.files.loading import OtherFormatError

# How each begins, what it is, and what to do.
_FORMATS = (
    (rb"CPYU?A \d", "an Origin project", "In Origin, use File > Export > ASCII on the worksheet"),
    (rb"MATLAB 7\.\d MAT", "a MATLAB 7.3 file", "Save it again with save(name, '-v7')"),
    # It has no header: a matrix's type, rows, columns, a flag, its name's length, and the name.
    (
        rb"(?:[\0-\x34]\0\0\0(?:[\0-\xff]{3}\0){2}[\0\x01]\0\0\0[\x02-\x40]\0\0\0"
        rb"|\0\0[\x03\x04][\0-\xff](?:\0[\0-\xff]{3}){2}\0\0\0[\0\x01]\0\0\0[\x02-\x40])[A-Za-z]\w*\0",
        "a MATLAB 4 file",
        "Save it again with save(name, '-v7')",
    ),
    (
        rb"\x89HDF\r\n",
        "an HDF5 file, as Sentaurus .tdr files are too",
        "Export the curve as CSV, or use the simulation's .plt file",
    ),
    (rb"TDS[mh][\0-\xff]\0", "a LabVIEW TDMS file", "Save it as .lvm, or through Excel as xlsx"),
    (rb"\x93NUMPY", "a NumPy array", "Pass its columns to vthlab.Curve, or use numpy.savetxt"),
    (rb"PAR1\x15", "a Parquet table", "Save it as CSV"),
    (rb"SQLite format 3\0", "a database", "Export the curve as CSV"),
    (rb"%PDF-", "a PDF document", "Use the data that it was made from"),
    (rb"\x89PNG|\xff\xd8\xff[\xe0-\xee]", "a picture", "Use the data that it was made from"),
    (rb"\x1f\x8b\x08|7z\xbc\xaf|Rar!\x1a", "an archive", "Unpack it"),
    (
        rb"PK\x03\x04[\0-\xff]{26}mimetypeapplication/vnd\.oasis",
        "an OpenDocument file",
        "Save it as xlsx or CSV",
    ),
    (
        rb"(?:[\0\x04]{4}[\0-\xff]{12})?\d{16,20}(?:9007|9601|2001)\D",
        "an HSPICE waveform file",
        "Use .print dc with .option ingold=2, or export the curve as CSV",
    ),
    (
        rb'HEADER\r?\n"PSFversion"|[\0-\xff]{0,60}PSFversion',
        "a Cadence PSF file",
        "Export the curve from the waveform viewer as CSV",
    ),
    (
        rb"(?:\xef\xbb\xbf)?<\?xml[\0-\xff]{0,400}urn:schemas-microsoft-com:office:spreadsheet",
        "a spreadsheet in Excel's old XML format",
        "Save it as xlsx or CSV",
    ),
    (
        rb"(?:\xef\xbb\xbf)?<\?xml",
        "an XML file, as EasyEXPERT's .xtr files are too",
        "Export the data as CSV",
    ),
    (
        rb"version https://git-lfs",
        "a Git LFS pointer in place of the data",
        "Fetch them with git lfs pull",
    ),
)


_STARTS = [(re.compile(start), name, advice) for start, name, advice in _FORMATS]


def refuse_unsupported(data: bytes) -> None:
    """Raise OtherFormatError, with what to do, if the data are in one of those formats."""
    for start, name, advice in _STARTS:
        if start.match(data, 0, 1000):
            raise OtherFormatError(f"This is {name}, which vthlab does not read. {advice}.")
