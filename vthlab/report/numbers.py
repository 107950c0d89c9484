"""A report's numbers for programs, in SI units: as strict JSON, and as tables."""

import math
from typing import Any

from vthlab.analysis import grouping
from vthlab.analysis.spread import Spread
from vthlab.analysis.table import Sheet, series_sheets
from vthlab.conditions import conditions_of
from vthlab.figures import SIGMA_SUFFIX, Measured, figure_named, in_order
from vthlab.report.contents import Contents
from vthlab.report.profile import Profile, Reading, bias_of
from vthlab.report.statistics import Contrast, Pool
from vthlab.report.stress import Arrhenius

VERSION = 1
SHEETS = ("devices", "spread", "differences", "activation", "series", "series points")


def as_dict(contents: Contents) -> dict[str, Any]:
    """Return the object of `vthlab report --json`. None stands for a number that is missing."""
    return {
        "devices": [_device(profile, contents) for profile in contents.profiles],
        "groups": [_group(name, contents) for name in contents.groups],
        "differences": [_contrast_row(contrast) for contrast in contents.contrasts],
        "activation": [_activation_row(one) for one in contents.arrhenius],
        "series": [{"files": files, **series.as_dict()} for files, series in contents.series],
        "unused": [{"file": file, "reason": why} for file, why in contents.unused],
        "version": VERSION,
        "remarks": contents.remarks,
    }


def sheets(contents: Contents) -> dict[str, Sheet]:
    """Return those of `SHEETS` that have any rows."""
    names = in_order(name for profile in contents.profiles for name in profile.figures)
    tables = {
        "devices": [_device_row(profile, names, contents) for profile in contents.profiles],
        "spread": [_pool_row(pool) for pool in contents.pools],
        "differences": [_contrast_row(contrast) for contrast in contents.contrasts],
        "activation": [_activation_row(one) for one in contents.arrhenius],
    }
    found = {
        name: Sheet(list(dict.fromkeys(column for row in rows for column in row)), rows)
        for name, rows in tables.items()
        if rows
    }
    return found | series_sheets(("; ".join(files), series) for files, series in contents.series)


def _known(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def _device(profile: Profile, contents: Contents) -> dict[str, Any]:
    return {
        "name": profile.device.name,
        "files": [file.file for file in profile.device.files],
        "figures": {name: _figure(name, reading) for name, reading in profile.figures.items()},
        "group": contents.groups_of(profile) or None,
        "status": profile.status,
        "method": profile.main.result.method if profile.main else None,
        "remarks": profile.remarks,
    }


def _figure(name: str, reading: Reading) -> dict[str, Any]:
    measured = reading.measured
    return {
        "value": _known(measured.value),
        "sigma": _known(measured.sigma),
        "unit": figure_named(name).unit,
        "bound": measured.bound or None,
        "doubtful": reading.is_doubtful and reading.is_known,
        "bias": bias_of(reading.curve) if reading.curve else None,
        "note" if reading.is_known else "reason": measured.note,
    }


def _group(name: str, contents: Contents) -> dict[str, Any]:
    """Each figure is that under the conditions of most devices. The others follow inside it."""
    statuses = [profile.status for profile in contents.groups[name]]
    own = (pool for pool in contents.pools if pool.group == name)
    figures = {}
    for first, *others in grouping.grouped(own, lambda pool: pool.figure.name):
        figures[first.figure.name] = _pool_row(first) | {"others": [*map(_pool_row, others)]}
    return {
        "name": name,
        "devices": [profile.device.name for profile in contents.groups[name]],
        **{status: statuses.count(status) for status in ("ok", "doubtful", "failed")},
        "figures": figures,
    }


def _device_row(profile: Profile, names: list[str], contents: Contents) -> dict[str, Any]:
    device = profile.device
    curve = profile.main.curve if profile.main else next(iter(device.outputs), None)
    row: dict[str, Any] = {
        "device": device.name,
        "group": contents.groups_of(profile),
        "files": "; ".join(file.file for file in device.files),
        "status": profile.status,
        "method": profile.main.result.method if profile.main else None,
    }
    if curve:
        row |= conditions_of(curve, ("vd", "vb", "temperature", "width", "length"))
        row["cox"] = curve.cox
    row["vd_saturation"] = next(
        (m.curve.fixed_vd for m in profile.merits if m.branch.saturated), None
    )
    for name in names:
        measured = profile.figures[name].measured if name in profile.figures else Measured()
        row |= {name: _known(measured.value), name + SIGMA_SUFFIX: _known(measured.sigma)}
    row |= _caveats(profile)
    if curve and (run := device.file_of(curve).run):
        row |= run.columns(curve)
    return row


def _caveats(profile: Profile) -> dict[str, str]:
    """Return the cells that say which figures are bounds, doubtful or missing, and why."""
    bounds, doubtful, missing = [], [], []
    for name, reading in profile.figures.items():
        if reading.measured.bound:
            bounds.append(name + reading.measured.bound)
        if not reading.is_known:
            missing.append(f"{name}: {reading.measured.note}")
        elif reading.is_doubtful:
            doubtful.append(name)
    cells = {"bounds": bounds, "doubtful": doubtful, "missing": missing, "remarks": profile.remarks}
    return {column: " ".join(texts) for column, texts in cells.items()}


def _pool_row(pool: Pool) -> dict[str, Any]:
    """For a figure that counts by its logarithm, `std` and `robust_std` are factors."""
    n, *numbers = pool.spread
    values = (_plain(pool, number) for number in numbers)
    return {
        "figure": pool.figure.name,
        "group": pool.group,
        "conditions": pool.conditions,
        "unit": pool.figure.unit,
        "logarithmic": pool.figure.log,
        "n": n,
        **dict(zip(Spread._fields[1:], values, strict=True)),
        "doubtful": len(pool.members) - n,
        "missing": pool.missing,
        "bounds": len(pool.bounds),
    }


def _contrast_row(contrast: Contrast) -> dict[str, Any]:
    """For a figure that counts by its logarithm, the difference and its interval are ratios."""
    first, second, found, compares = contrast
    return {
        "figure": first.figure.name,
        "first": first.group,
        "second": second.group,
        "conditions": first.conditions,
        "logarithmic": first.figure.log,
        "unit": "" if first.figure.log else first.figure.unit,
        "difference": _plain(first, found.value),
        "low": _plain(first, found.low),
        "high": _plain(first, found.high),
        "freedom": _known(found.freedom),
        "compares": compares,
        "shown": found.is_shown and not (first.bounds or second.bounds),
    }


def _plain(pool: Pool, number: float) -> float | None:
    """Return one of the pool's statistics, no longer as a logarithm."""
    return _known(10**number if pool.figure.log else number)


def _activation_row(found: Arrhenius) -> dict[str, Any]:
    of_shift, of_time, time, shift, kelvin, _ = found.activation
    return {
        "stress": found.bias,
        "runs": len(kelvin),
        "activation_energy": _known(of_shift.value),
        "activation_energy_sigma": _known(of_shift.sigma),
        "stress_time": _known(time),
        "activation_energy_of_time": _known(of_time.value),
        "activation_energy_of_time_sigma": _known(of_time.sigma),
        "shift": _known(shift),
        "note": of_shift.note,
    }
