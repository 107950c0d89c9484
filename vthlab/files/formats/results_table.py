"""Our own table of results, which lies among measurements and must not pass for one."""

from vthlab.errors import InputError

#: The columns that it begins with.
FIRST = ("file", "curve", "vd", "vb", "temperature", "width", "length", "method", "vth", "sigma")


class ExportError(InputError):
    """A table of results was taken for a measurement."""


def is_export(text: str) -> bool:
    return text.startswith(",".join(FIRST))
