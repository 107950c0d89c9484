"""The right-click menu of a run or an opened file in the list."""

import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from vthlab.batch.choices import choices_path
from vthlab.errors import InputError
from vthlab.files.runs.run_record import record_path
from vthlab.gui.results.opening import OpenedFile
from vthlab.gui.widgets import look
from vthlab.gui.widgets.qt import QtWidgets

_MOST_NAMED = 12


def run_menu(window: Any, experiments: Sequence[Any]) -> QtWidgets.QMenu:
    """Only a run that this window has measured can be deleted from it."""
    menu, (first, *others) = QtWidgets.QMenu(window), experiments
    menu.aboutToHide.connect(menu.deleteLater)
    path = Path(first.data_filename)
    if others:
        menu.addAction("Compare", lambda: window.tabs.setCurrentWidget(window.compare))
    else:
        menu.addAction("Use these inputs", lambda: window.set_parameters({}))
        menu.addAction("Change colour…", lambda: window.change_color(first))
        menu.addSeparator()
        menu.addAction("Open in another program", lambda: look.open_outside(path))
        menu.addAction("Show its folder", lambda: look.open_outside(path.parent))
        menu.addAction("Save a copy…", lambda: window.save_experiment_copy(str(path)))
    manager = window.manager
    if not (manager.is_running() and manager.running_experiment() in experiments):
        menu.addSeparator()
        menu.addAction("Remove from the list", lambda: _remove(manager, experiments))
        if not any(isinstance(each.results, OpenedFile) for each in experiments):
            menu.addAction("Delete from the disk…", lambda: delete_runs(window, experiments))
    return menu


def copy_run(source: Path, typed: str) -> None:
    """With the record, which alone says that a run was simulated, or did not finish."""
    copy = Path(typed if Path(typed).suffix else typed + source.suffix)
    beside = (companion for companion in (record_path, choices_path) if companion(source).exists())
    files = {source: copy} | {companion(source): companion(copy) for companion in beside}
    # The dialog has asked about the name that was typed, and no other.
    if taken := [path for path in files.values() if path != Path(typed) and path.exists()]:
        raise InputError(f"{taken[0]} exists already.")
    try:
        for old, new in files.items():
            shutil.copy2(old, new)
    except OSError as error:
        raise InputError(str(error)) from None


def delete_runs(window: Any, experiments: Sequence[Any]) -> None:
    """Ask, naming the files. A record and kept choices are of no use without their rows."""
    own = [each for each in experiments if not isinstance(each.results, OpenedFile)]
    names = [Path(each.data_filename).name for each in own]
    listed = "\n".join(names[:_MOST_NAMED])
    if len(names) > _MOST_NAMED:
        listed += f"\nand {len(names) - _MOST_NAMED} more"
    if not (own and look.agrees(window, "Delete?", f"Delete for good, with the record?\n{listed}")):
        return
    for experiment in _remove(window.manager, own):
        path = Path(experiment.data_filename)
        try:
            for each in (path, record_path(path), choices_path(path)):
                each.unlink(missing_ok=True)
        except OSError as error:
            window.report(f"{error.filename} was not deleted: {error.strerror}.")


def _remove(manager: Any, experiments: Sequence[Any]) -> list[Any]:
    """Return those removed. A run stays if it has started while the menu or question was open."""
    running = manager.running_experiment() if manager.is_running() else None
    removed = [each for each in experiments if each is not running]
    for experiment in removed:
        manager.remove(experiment)
    return removed
