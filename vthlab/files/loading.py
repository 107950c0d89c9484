"""From a path to text: the size limit, and the encodings that files are saved in."""

import codecs
import re
import stat
from pathlib import Path

from vthlab.errors import InputError

MAX_FILE_BYTES = 50_000_000

# So much of a file's start tells text, which has no more control signs than this, from the rest.
_SAMPLE, _MOST_CONTROL_SIGNS = 2000, 20
# In UTF-16 without a mark, these shares of the high and of the low bytes are zero.
_MOSTLY, _HARDLY = 0.7, 0.1
# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Which legacy code page a file uses cannot be told, but only a few of its signs matter. These
# are micro and degree in the DOS, Mac, Greek, Japanese, Chinese and Korean pages.
_LEGACY_MICRO = re.compile(
    rb"(?<![A-Za-z])(?:\x83\xca|\xa6\xcc|\xa5\xec|\xa3g|\xe6|\xec)(?=[AVSFm](?![a-z]))"
)
_LEGACY_DEGREE = re.compile(rb"(?:\x81\x8b|\xa1\xe3|\xa1\xc6|\xf8|\xa1)C\b|\x81\x8e|\xa1\xe6")
# Wide brackets and minus in the Japanese, Chinese and Korean pages, and Korean's signs for units.
_LEGACY_SIGNS = {
    **dict.fromkeys((b"\x81\x69", b"\xa3\xa8"), b"("),
    **dict.fromkeys((b"\x81\x6a", b"\xa3\xa9"), b")"),
    **dict.fromkeys((b"\x81\x7c", b"\xa3\xad"), b"-"),
    **{
        sign.encode("cp949"): plain.encode()
        for sign, plain in zip("㎀㎁㎂㎃㎷㎛", ("pA", "nA", "uA", "mA", "mV", "um"), strict=True)
    },
}
# Milli-, micro-, nano- or picoamperes in Cyrillic letters.
_CP1251_AMPERES = re.compile(rb"[ ,(\[](?:\xec\xea?|[\xed\xef])\xc0(?![\w\xc0-\xff])")
# UTF-8 read as Latin-1 and saved again, PyMeasure's escapes, and signs that do not show.
_REPAIRS = {
    "Âµ": "µ",
    "Î¼": "µ",
    "Â°": "°",
    "ï»¿": "",
    "\\xb5": "µ",
    "\\u03bc": "µ",
    "\\xb0": "°",
    "\ufeff": "",
    "\u200b": "",
    "\r\n": "\n",
    "\r": "\n",
}


class NoDataError(InputError):
    """The file holds no table of numbers at all."""


class OtherFormatError(NoDataError):
    """The file is of a format that we know, and cannot read."""


def load(path: Path) -> bytes:
    """Return the file's bytes, unless there are too many."""
    try:
        status = path.stat()
        if stat.S_ISDIR(status.st_mode):
            raise InputError("This is a folder, not a file.")
        if status.st_size <= MAX_FILE_BYTES:
            with path.open("rb") as file:
                # A pipe or a device reports no size.
                data = file.read((status.st_size or MAX_FILE_BYTES) + 1)
            if len(data) <= MAX_FILE_BYTES:
                return data
    except FileNotFoundError:
        raise InputError("There is no such file.") from None
    except OSError as error:
        raise InputError(f"The file cannot be read: {error.strerror or error}.") from None
    raise InputError(f"The file is too large: the limit is {MAX_FILE_BYTES // 10**6} MB.")


def decode(data: bytes) -> str:
    """Return the text, with plain line ends."""
    text = _decode(data).rstrip("\0\x1a")
    if not text.strip("\ufeff \t\r\n"):
        raise NoDataError("The file is empty.")
    if len(re.findall(r"[\0-\x08\x0e-\x1a]", text[:_SAMPLE])) > _MOST_CONTROL_SIGNS:
        raise NoDataError("This is binary data, not text or an xls or xlsx workbook.")
    for wrong, right in _REPAIRS.items():
        # One character is found many times faster than two.
        text = text.replace(wrong, right) if wrong[0] in text else text
    return text


def _decode(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding, errors="replace")
    even, odd = data[0:_SAMPLE:2], data[1:_SAMPLE:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > _MOSTLY * len(high) and low.count(0) < _HARDLY * len(low):
            return data.decode(encoding, errors="replace")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        if _CP1251_AMPERES.search(data):
            return data.decode("cp1251", errors="replace")
        for sign, plain in _LEGACY_SIGNS.items():
            data = data.replace(sign, plain)
        data = _LEGACY_DEGREE.sub(b"\xb0C", _LEGACY_MICRO.sub(b"\xb5", data))
        return data.decode("cp1252", errors="replace")
