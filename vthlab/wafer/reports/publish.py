"""Write the reports and exports of a run, a lot or a schedule."""

import logging
from collections.abc import Sequence
from pathlib import Path

from vthlab.analysis.table_files import held_remark, save_tables
from vthlab.errors import InputError
from vthlab.support.writing import save_file
from vthlab.wafer.reports.export import point_table, site_table
from vthlab.wafer.reports.lot_report import write_lot_report
from vthlab.wafer.reports.pictures import write_maps
from vthlab.wafer.reports.report import write_report
from vthlab.wafer.reports.retests import standing_maps
from vthlab.wafer.reports.stdf import check_one_lot, write_stdf
from vthlab.wafer.reports.summary import map_warnings
from vthlab.wafer.storage.runs import StoredRun, by_wafer, find_runs, run_folders_in
from vthlab.wafer.storage.store import FILE_NAME, ORIGINAL
from vthlab.wafer.variants import Variants

log = logging.getLogger(__name__)


def write_pages(
    folders: Sequence[Path],
    out: Path | None = None,
    extraction: int = ORIGINAL,
    *,
    with_maps: bool = False,
) -> list[Path]:
    """Write the report of whatever runs these folders hold. Return the files, the main page first.

    Args:
        out: Where to write; the last folder by default.
        with_maps: Whether a single wafer also gets its maps as PNG files.
    """
    out = out or folders[-1]
    runs, unread = find_runs(folders)
    warnings = [*unread, *_logged(Variants(runs, extraction).warnings())]
    if len(wafers := by_wafer(runs)) > 1:
        stem = "comparison" if _has_a_report_of_its_own(out, runs) else "report"
        return write_lot_report(wafers, out, extraction, warnings, stem)
    page = write_report(runs, out, extraction, warnings)
    return [page, *(write_maps(runs, out, extraction) if with_maps else [])]


def export_runs(
    folder: Path,
    extraction: int = ORIGINAL,
    *,
    sites: Path | None = None,
    points: Path | None = None,
    stdf: Path | None = None,
) -> list[Path]:
    """Write these files, and return where they are. Any refusal comes before the first of them.

    Args:
        folder: That of a run, a lot or a schedule.
        sites: A CSV or xlsx table with a row for each site.
        points: One with a row for each measured point.
        stdf: An STDF V4 file, which holds one lot.
    """
    for path in filter(None, (sites, points, stdf)):
        _check_name(path, is_table=path is not stdf)
    wafers = by_wafer(find_runs([folder]).runs)
    runs = [run for of_wafer in wafers for run in of_wafer]
    if stdf:
        check_one_lot(runs)
    _logged(Variants(runs, extraction).warnings())
    for of_wafer in wafers:
        for warning in map_warnings(standing_maps(of_wafer, extraction)):
            log.warning("Wafer %s: %s", of_wafer[0].wafer.id, warning)
    written = []
    if sites:
        written += save_tables(sites, {"sites": site_table(runs, extraction)})
        _logged([held_remark(sites, written[-1])])
    if stdf:
        written.append(save_file(stdf, lambda draft: write_stdf(runs, draft, extraction)))
    if points:
        written += save_tables(points, {"points": point_table(runs)})
        _logged([held_remark(points, written[-1])])
    return written


def _check_name(path: Path, is_table: bool) -> None:
    if path.name.lower().startswith(FILE_NAME) or path.is_dir():
        raise InputError(f"Will not write over {path}. Give the name of another file.")
    if is_table and path.suffix.lower() in (".xls", ".ods"):
        raise InputError(f"A table is CSV or xlsx, so call it {path.with_suffix('.xlsx')}.")


def _has_a_report_of_its_own(out: Path, runs: Sequence[StoredRun]) -> bool:
    """Whether `report.html` there belongs to other runs than these, or to fewer."""
    own = [out] if (out / FILE_NAME).exists() else run_folders_in(out)
    inside = {folder.resolve() for folder in own}
    return bool(own) and any(run.folder.resolve() not in inside for run in runs)


def _logged(warnings: list[str]) -> list[str]:
    for warning in filter(None, warnings):
        log.warning("%s", warning)
    return warnings
