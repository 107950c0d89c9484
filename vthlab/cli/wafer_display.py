"""What the `wafer` commands show of stored runs."""

import contextlib
import shutil
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from vthlab.cli import output
from vthlab.extraction.result import DEFINITIONS_VERSION
from vthlab.wafer import Bin, Store
from vthlab.wafer.reports.retests import standing_maps, yield_groups
from vthlab.wafer.reports.summary import (
    Layer,
    die_bins,
    die_yield,
    layers,
    needle_warnings,
    yield_text,
)
from vthlab.wafer.storage.runs import by_wafer, find_runs, wafer_names
from vthlab.wafer.storage.status import run_status
from vthlab.wafer.storage.store import FILE_NAME, ORIGINAL, NoRunError
from vthlab.wafer.variants import Variants

_WIDEST = 100  # characters
_NO_ONE_YIELD = "These wafers are not of one lot and plan, so each of `groups` has its own yield."


def show_ending(folder: Path, finished: bool, json: bool) -> None:
    """After a run, which may have stopped before it stored anything, or between two wafers."""
    with contextlib.suppress(NoRunError):
        show_status(folder, json, more_to_come=not finished)
        return
    if json:
        output.print_json({"finished": False, "state": "stopped", "error": None})


def show_status(folder: Path, json: bool, more_to_come: bool = False) -> None:
    """Print the progress and results of a run or a lot. `more_to_come`: wafers still to load."""
    if not (folder / FILE_NAME).exists():
        _show_lot(folder, json, more_to_come)
        return
    with Store(folder) as store:
        status, maps = run_status(store), layers(store)
    if json:
        output.print_json(status | _results(maps))
        return
    print(_progress_line(status, maps))
    _show_layers(maps)
    for extraction in status["extractions"]:
        _show_extraction_line(extraction)
    if status["error"]:
        print(f"It ended with: {status['error']}")
    if status["state"] not in ("running", "finished"):
        print("The command that started it resumes it.")


def _show_extraction_line(extraction: dict[str, Any]) -> None:
    is_old = extraction["definitions"] != DEFINITIONS_VERSION
    if is_old or extraction["number"] != ORIGINAL:
        methods = (f"{name} by {asked['method']}" for name, asked in extraction["subsites"].items())
        saved = ", as an earlier release saved it" if is_old else ""
        print(f"Extraction {extraction['number']}{saved}: {', '.join(methods)}")


def _show_lot(folder: Path, json: bool, more_to_come: bool) -> None:
    runs, unread = find_runs([folder])
    wafers, variants, statuses = by_wafer(runs), Variants(runs), []
    for run in (run for of_wafer in wafers for run in of_wafer):
        with Store(run.folder) as store:
            status, maps = run_status(store), layers(store)
        statuses.append({"folder": str(run.folder), **status, **_results(maps)})
        if not json:
            print(f"{run.folder}: {_progress_line(status, maps)}")
            _show_layers(maps, only_first_figure=True)
    done, planned = (sum(status[key] for status in statuses) for key in ("done", "planned"))
    bins = [list(die_bins(standing_maps(of_wafer)).values()) for of_wafer in wafers]
    latest = [of_wafer[-1] for of_wafer in wafers]
    yields = {
        label: die_yield(bin for place in places for bin in bins[place])
        for label, places in yield_groups(latest, wafer_names(latest), variants).items()
    }
    if json:
        finished = done == planned and not (more_to_come or unread)
        totals = {"planned": planned, "done": done, "unread": unread, "finished": finished}
        output.print_json(totals | _lot_yields(yields, variants.warnings()) | {"wafers": statuses})
        return
    print(f"In all: {done} of {planned} sites.")
    for label, (passed, decided) in yields.items():
        print(f"Yield by die{label}: {yield_text(passed, decided)}, {passed} of {decided}.")
    for warning in variants.warnings():
        _print_wrapped(warning.split(), "", " ")
    if more_to_come:
        print("The lot is not finished. The same command goes on with it.")


def _lot_yields(yields: Mapping[str, tuple[int, int]], warnings: list[str]) -> dict[str, Any]:
    """The dies of all groups add up, but their yields must not be pooled."""
    passed, decided = map(sum, zip(*yields.values(), strict=True))
    groups = [{"name": label.lstrip(", "), **_yield(*own)} for label, own in yields.items()]
    found = _yield(passed, decided) | {"groups": groups, "warnings": warnings}
    if len(groups) > 1:
        return found | {"yield": None, "warnings": [*warnings, _NO_ONE_YIELD]}
    return found


def show_extraction(folders: Sequence[Path], number: int, json: bool) -> None:
    """Print the maps of these runs in the extraction of that number."""
    if not json:
        print(f"Extraction {number}. To use it, give `report` or `export` --extraction {number}.")
    figures = []
    for folder in folders:
        with Store(folder) as store:
            maps = layers(store, number)
        figures += [{"wafer": layer.wafer.id, **_map_figures(layer)} for layer in maps]
        if not json:
            if len(folders) > 1:
                print(f"{folder}:")
            _show_layers(maps)
    if json:
        output.print_json({"extraction": number, "maps": figures})


def show_files(
    paths: Sequence[Path], lead: str, json: bool = False, to_stderr: bool = False
) -> None:
    """Print each path after the word `lead`."""
    if json:
        output.print_json({"files": [str(path) for path in paths]})
        return
    for path in paths:
        print(f"{lead}: {path}", file=sys.stderr if to_stderr else sys.stdout)


def _progress_line(status: dict[str, Any], maps: Sequence[Layer]) -> str:
    text = "Lot {lot}, wafer {wafer}: {state}, {done} of {planned} sites".format_map(status)
    if status["simulated"]:
        text += " on a simulated bench"
    return f"{text}. Yield by die {yield_text(*die_yield(die_bins(maps).values()))}."


def _show_layers(maps: Sequence[Layer], only_first_figure: bool = False) -> None:
    for layer in filter(lambda layer: layer.records, maps):
        bins = ", ".join(f"{count} {bin.label}" for bin, count in layer.bins.items())
        print(f"  {layer.title}: {bins}")
        for figure in layer.main_figures[:1] if only_first_figure else layer.main_figures:
            if headline := layer.headline(figure):
                _print_wrapped(
                    [f"{name} {value}" for name, value in headline.items()], "    ", "; "
                )
    for warning in needle_warnings(maps):
        _print_wrapped(warning.split(), "  ", " ")


def _print_wrapped(phrases: Sequence[str], indent: str, between: str) -> None:
    """Break lines between phrases, so that the terminal never parts a number from its unit."""
    width = min(shutil.get_terminal_size().columns, _WIDEST) - len(between)
    line, *others = phrases
    line = indent + line
    for phrase in others:
        if len(line + between + phrase) > width:
            print(line + between.rstrip())
            line = f"{indent}  {phrase}"
        else:
            line += between + phrase
    print(line)


def _yield(passed: int, decided: int) -> dict[str, Any]:
    return {"dies": decided, "good_dies": passed, "yield": passed / decided if decided else None}


def _results(maps: Sequence[Layer]) -> dict[str, Any]:
    found = {"maps": [*map(_map_figures, maps)], "warnings": needle_warnings(maps)}
    return _yield(*die_yield(die_bins(maps).values())) | found


def _map_figures(layer: Layer) -> dict[str, Any]:
    vth, trend = layer.statistics(), layer.trend()
    return {
        "subsite": layer.subsite,
        "set_point": layer.set_point,
        "methods": layer.methods,
        "measured": len(layer.records),
        "yield": layer.yield_share,
        "median": vth.median,
        "spread": vth.spread,
        "typical_sigma": vth.typical_sigma,
        "repeatability": vth.repeatability,
        "overdrive": layer.definition.get("overdrive"),
        "doubtful": layer.bins.get(Bin.DOUBTFUL, 0),
        "trend": trend and trend._asdict(),
        "figures": {name: layer.statistics(name)._asdict() for name in layer.figures},
    }
