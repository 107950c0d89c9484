"""Our own table of results, which lies among measurements and must not pass for one."""

from vthlab.errors import InputError
from vthlab.files.tables.rows import Row

#: The columns that it begins with.
FIRST = ("file", "curve", "vd", "vb", "temperature", "width", "length", "method", "vth", "sigma")
_OTHERS = (
    "series,kind,file,",
    "figure,method,count,doubtful,",
    "file,sample,vg,vd,on_resistance,",
    "device,group,files,",
    "figure,group,conditions,",
    "figure,first,second,",
    "stress,runs,",
)


class ExportError(InputError):
    """A table of results was taken for a measurement."""


def is_export(text: str) -> bool:
    """Return whether a table of results, series or statistics begins with this text."""
    return text.lstrip("\ufeff").startswith((",".join(FIRST), *_OTHERS))


def is_exported_workbook(sheets: dict[str, list[Row]]) -> bool:
    """Return whether the first sheet is such a table."""
    first = next(iter(sheets.values()), [])
    return bool(first) and is_export(",".join(first[0].cells))
