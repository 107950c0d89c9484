"""What a user chose for a run or file, kept in a file beside it. The run's own files stay."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ConfigDict, ValidationError

from vthlab.conditions import CONDITIONS
from vthlab.curve import Curve
from vthlab.errors import InputError
from vthlab.extraction import check_options
from vthlab.support.writing import atomic_write

VERSION = 1


class Choices(BaseModel):
    """Numbers are in SI units.

    Attributes:
        fit_ranges: Gate voltages, by the number of the result from 1.
        conditions: Those that the file lacks, and the oxides' thicknesses.
        reading: Arguments of `read`, such as the columns.
    """

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    format: Literal["vthlab choices"] = "vthlab choices"
    version: int = VERSION
    method: str = "auto"
    options: dict[str, float | tuple[float, float] | None] = {}
    fit_ranges: dict[int, tuple[float, float]] = {}
    conditions: dict[str, float] = {}
    reading: dict[str, str | bool] = {}


def choices_path(data_file: Path) -> Path:
    return data_file.with_name(f"{data_file.name}.choices.json")


def load_choices(data_file: Path) -> Choices | None:
    """Return the choices kept beside a file, or None. InputError says why they cannot be used."""
    path = choices_path(data_file)
    try:
        if not path.is_file():
            return None
        content = json.loads(path.read_text(encoding="utf-8"))
        if (version := content["version"]) != VERSION:
            raise InputError(f"it has version {version!r}, and this vthlab reads {VERSION}.")
        choices = Choices.model_validate(content)
        check_options(choices.method, choices.options)
    except InputError as error:
        raise InputError(f"{path.name} is not used: {error}") from None
    except (OSError, ValueError, ValidationError, KeyError, TypeError):
        raise InputError(f"{path.name} is not used, since it cannot be read.") from None
    return choices


def keep_choices(data_file: Path, choices: Choices | None) -> None:
    """With None, those that were kept are forgotten."""
    path = choices_path(data_file)
    try:
        if choices is None:
            path.unlink(missing_ok=True)
            return
        with atomic_write(path) as draft:
            draft.write_text(choices.model_dump_json(indent=2), encoding="utf-8")
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from None


def completed(curves: Sequence[Curve], given: Mapping[str, float]) -> tuple[Curve, ...]:
    """Return the curves with those of the given conditions that they lack."""

    def complete(curve: Curve) -> Curve:
        names = (name for name in (*CONDITIONS, "cox") if getattr(curve, name) is None)
        added = {name: given[name] for name in names if name in given}
        notes = (*curve.notes, f"Entered in the window: {', '.join(added)}.")
        return replace(curve, notes=notes, **added) if added else curve  # type: ignore[arg-type]

    return tuple(map(complete, curves))
