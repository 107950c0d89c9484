"""The flags that `extract` and `report` share: how to read files, and which method to take."""

import os
import re
from typing import Annotated, Any

import typer

from vthlab.errors import InputError
from vthlab.units import parse_quantity

_THICKEST_OXIDE = 1e-3  # m


def flag(name: str, metavar: str, text: str) -> Any:
    return typer.Option(f"--{name}", metavar=metavar, help=text, show_default=False)


Paths = Annotated[list[str], typer.Argument(metavar="PATH...", help="Files, folders or patterns.")]
Method = Annotated[
    str | None,
    flag("method", "NAME", "A method. Default: what the window kept or a run recorded, else auto."),
]
Current = Annotated[str | None, flag("current", "100nA", "The criterion of constant-current.")]
Window = Annotated[str | None, flag("window", "LOW:HIGH", "The gate range to fit.")]
Overdrive = Annotated[
    str | None, flag("overdrive", "LOW:HIGH", "The range to fit, counted from each curve's Vth.")
]
Options = Annotated[
    list[str] | None, flag("option", "NAME=VALUE", "Any other option of the method.")
]
Vg = Annotated[str | None, flag("vg", "COLUMN", "Gate voltage: a name, or a number from 1.")]
Id = Annotated[str | None, flag("id", "COLUMN", "Drain current; 2-5 or 2,4 for several.")]
Vd = Annotated[
    str | None,
    flag("vd", "50mV", "Drain voltage, a list with one for each --id or file, or its column."),
]
Source = Annotated[
    str | None, flag("source", "1.8V", "Source voltage; taken off the file's voltages and --vd.")
]
Width = Annotated[str | None, flag("width", "10um", "Channel width.")]
Length = Annotated[str | None, flag("length", "130nm", "Channel length.")]
Temperature = Annotated[str | None, flag("temperature", "300K", "Or as 27C.")]
Cox = Annotated[
    str | None,
    flag("cox", "10nF/cm2", "Gate capacitance per area, or thickness:permittivity as 100nm:3.9."),
]
Polarity = Annotated[str | None, flag("polarity", "n|p", "Default: from the data.")]
FromNames = Annotated[
    bool,
    typer.Option(
        "--from-names",
        help="Take conditions from the names of files and folders, as in Vd_50mV, 280K or "
        "W100/L40. A pattern such as '{sample}_{length:um}' may follow.",
    ),
]
FrontOxide = Annotated[str | None, flag("t-ox", "31nm", "Front oxide of a back-gate family.")]
BuriedOxide = Annotated[str | None, flag("t-box", "400nm", "Its buried oxide.")]


def take_pattern(words: list[str]) -> tuple[str | None, list[str]]:
    """Return the word with a `{field}` that names no file, and the others."""
    patterns = [word for word in words if re.search(r"\{.*\}", word) and not os.path.lexists(word)]
    if len(patterns) > 1:
        raise InputError(f"--from-names takes one pattern, not {' and '.join(patterns)}.")
    return next(iter(patterns), None), [word for word in words if word not in patterns]


def method_and_options(
    method: str | None, others: list[str] | None, **flags: str | None
) -> tuple[str | None, dict[str, Any]]:
    """Return the method and its options. `--current` alone means the only method that takes it."""
    from vthlab.extraction import METHODS
    from vthlab.extraction.options import parse_options

    given = (f"{name}={text.replace(',', ':')}" for name, text in flags.items() if text)
    options = parse_options(",".join([*(others or []), *given]))
    owners = [name for name, row in METHODS.items() if options.keys() <= row.options.keys()]
    return method or (owners[0] if len(owners) == 1 else None), options


def thickness(name: str, text: str | None) -> float | None:
    if text is None:
        return None
    if not 0 < (metres := parse_quantity(text, "m")) < _THICKEST_OXIDE:
        raise InputError(f"{name} {text} is no oxide's thickness. Write it like 31nm.")
    return metres
