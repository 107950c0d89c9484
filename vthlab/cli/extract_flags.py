"""The flags that `extract` and `report` share: how to read files, and which method to take."""

import functools
import inspect
import os
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any

import typer

from vthlab.errors import InputError
from vthlab.units import parse_quantity

_THICKEST_OXIDE = 1e-3  # m
# These go to `read` as they are.
_FOR_READING = ("vg", "id", "vd", "source", "width", "length", "temperature", "cox", "polarity")


def flag(name: str, metavar: str, text: str) -> Any:
    """Return the option `--name METAVAR`, with this help."""
    return typer.Option(f"--{name}", metavar=metavar, help=text, show_default=False)


@dataclass(frozen=True)
class BatchFlags:
    """Each field is an argument or a flag of the commands that `with_batch_flags` marks."""

    paths: Annotated[
        list[str], typer.Argument(metavar="PATH...", help="Files, folders or patterns.")
    ]
    method: Annotated[
        str | None,
        flag(
            "method",
            "NAME",
            "A method. Default: what the window kept or a run recorded, else auto.",
        ),
    ] = None
    current: Annotated[
        str | None, flag("current", "100nA", "The criterion of constant-current.")
    ] = None
    window: Annotated[str | None, flag("window", "LOW:HIGH", "The gate range to fit.")] = None
    overdrive: Annotated[
        str | None,
        flag("overdrive", "LOW:HIGH", "The range to fit, counted from each curve's Vth."),
    ] = None
    option: Annotated[
        list[str] | None, flag("option", "NAME=VALUE", "Any other option of the method.")
    ] = None
    vg: Annotated[str | None, flag("vg", "COLUMN", "Gate voltage: a name, or a number from 1.")] = (
        None
    )
    id: Annotated[str | None, flag("id", "COLUMN", "Drain current; 2-5 or 2,4 for several.")] = None
    vd: Annotated[
        str | None,
        flag("vd", "50mV", "Drain voltage, a list with one for each --id or file, or its column."),
    ] = None
    source: Annotated[
        str | None,
        flag("source", "1.8V", "Source voltage; taken off the file's voltages and --vd."),
    ] = None
    width: Annotated[str | None, flag("width", "10um", "Channel width.")] = None
    length: Annotated[str | None, flag("length", "130nm", "Channel length.")] = None
    temperature: Annotated[str | None, flag("temperature", "300K", "Or as 27C.")] = None
    cox: Annotated[
        str | None,
        flag(
            "cox", "10nF/cm2", "Gate capacitance per area, or thickness:permittivity as 100nm:3.9."
        ),
    ] = None
    polarity: Annotated[str | None, flag("polarity", "n|p", "Default: from the data.")] = None
    from_names: Annotated[
        bool,
        typer.Option(
            "--from-names",
            help="Take conditions from the names of files and folders, as in Vd_50mV, 280K or "
            "W100/L40. A pattern such as '{sample}_{length:um}' may follow.",
        ),
    ] = False
    t_ox: Annotated[str | None, flag("t-ox", "31nm", "Front oxide of a back-gate family.")] = None
    t_box: Annotated[str | None, flag("t-box", "400nm", "Its buried oxide.")] = None

    def data_paths(self) -> list[str]:
        """Return the paths, less the pattern of --from-names and what only goes with the data."""
        from vthlab.batch.discovery import without_companions

        pattern = self._pattern()
        return without_companions([path for path in self.paths if path != pattern])

    def arguments(self) -> dict[str, Any]:
        """Return the keywords that `extract_files` and `make_report` both take."""
        method, options = self._method_and_options()
        return {name: getattr(self, name) for name in _FOR_READING} | {
            "method": method,
            "options": options,
            "from_names": self._pattern() or self.from_names,
            "t_ox": _thickness("--t-ox", self.t_ox),
            "t_box": _thickness("--t-box", self.t_box),
        }

    def _pattern(self) -> str | None:
        """Return the word among the paths that has a `{field}` and names no file."""
        if not self.from_names:
            return None
        found = [w for w in self.paths if re.search(r"\{.*\}", w) and not os.path.lexists(w)]
        if len(found) > 1:
            raise InputError(f"--from-names takes one pattern, not {' and '.join(found)}.")
        return found[0] if found else None

    def _method_and_options(self) -> tuple[str | None, dict[str, Any]]:
        """`--current` alone means the only method that takes it."""
        from vthlab.extraction import METHODS
        from vthlab.extraction.options import parse_options

        flags = {"current": self.current, "window": self.window, "overdrive": self.overdrive}
        given = (f"{name}={text.replace(',', ':')}" for name, text in flags.items() if text)
        options = parse_options(",".join([*(self.option or []), *given]))
        owners = [name for name, row in METHODS.items() if options.keys() <= row.options.keys()]
        return self.method or (owners[0] if len(owners) == 1 else None), options


def with_batch_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer the fields of `BatchFlags` in place of the command's first parameter."""
    shared = inspect.signature(BatchFlags).parameters
    _, *own = inspect.signature(command).parameters.values()

    @functools.wraps(command)
    def run(**given: Any) -> None:
        flags = BatchFlags(**{name: given.pop(name) for name in shared})
        command(flags, **given)

    run.__signature__ = inspect.Signature([*shared.values(), *own])  # type: ignore[attr-defined]
    return run


def _thickness(name: str, text: str | None) -> float | None:
    if text is None:
        return None
    if not 0 < (metres := parse_quantity(text, "m")) < _THICKEST_OXIDE:
        raise InputError(f"{name} {text} is no oxide's thickness. Write it like 31nm.")
    return metres
