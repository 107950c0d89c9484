"""Save and Copy, for any plot or table."""

import logging
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path

from matplotlib.figure import Figure

from vthlab.analysis.table import Sheet
from vthlab.analysis.table_files import as_text, save_tables, table_paths
from vthlab.errors import InputError
from vthlab.files.runs.run_record import load_record
from vthlab.gui.widgets import look
from vthlab.gui.widgets.figure_dialog import FigureDialog
from vthlab.gui.widgets.memory import Memory
from vthlab.gui.widgets.qt import Qt, QtGui, QtWidgets
from vthlab.plots.canvas import rendered

log = logging.getLogger(__name__)

_FIGURE_TYPES = {"PNG picture": ".png", "SVG drawing": ".svg", "PDF document": ".pdf"}
_TABLE_TYPES = {"Excel workbook": ".xlsx", "CSV table": ".csv"}
_COPIED_DPI = 150

Sheets = Mapping[str, Sheet]


class Export:
    """Takes a figure, tables or both out of the window. Each is made only when it is asked for.

    Copy takes the first of the tables, and Save takes them all.
    """

    def __init__(
        self,
        owner: QtWidgets.QWidget,
        *,
        figure: Callable[[], Figure] | None = None,
        sheets: Callable[[], Sheets] | None = None,
    ) -> None:
        self._owner, self._figure, self._sheets = owner, figure, sheets

    def actions(self, parent: QtWidgets.QWidget) -> list[QtGui.QAction]:
        """Return the entries of a menu."""
        entries: dict[str, Callable[[], None]] = {}
        if self._figure:
            entries |= {"Save plot…": self.save_figure, "Copy plot": self.copy_figure}
        if self._sheets:
            what = "its numbers" if self._figure else "table"
            entries |= {f"Save {what}…": self.save_table, f"Copy {what}": self.copy_table}
        actions = [QtGui.QAction(text, parent) for text in entries]
        for action, work in zip(actions, entries.values(), strict=True):
            action.triggered.connect(lambda _=False, work=work: work())
        return actions

    def offer_on(self, widget: QtWidgets.QWidget) -> None:
        """Give the widget a right-click menu, and let Ctrl+C copy all of it."""
        _, copy, *_ = actions = self.actions(widget)
        copy.setShortcut(QtGui.QKeySequence.StandardKey.Copy)
        copy.setShortcutContext(Qt.ShortcutContext.WidgetShortcut)
        widget.addActions(actions)
        widget.setContextMenuPolicy(Qt.ContextMenuPolicy.ActionsContextMenu)

    def save_figure(self) -> None:
        self._attempt(self._ask_size)

    def copy_figure(self) -> None:
        self._attempt(self._copy_figure)

    def save_table(self) -> None:
        self._attempt(self._save_table)

    def copy_table(self) -> None:
        self._attempt(self._copy_table)

    def _attempt(self, work: Callable[[], None]) -> None:
        try:
            work()
        except InputError as error:
            look.warn(self._owner, "Nothing was saved or copied", str(error))

    def _ask_size(self) -> None:
        assert self._figure
        figure = self._figure()
        dialog = FigureDialog(figure, self._owner)
        dialog.chosen.connect(lambda: self._attempt(lambda: self._save_figure(dialog)))
        dialog.open()

    def _save_figure(self, dialog: FigureDialog) -> None:
        if path := ask_path(self._owner, "plot", _FIGURE_TYPES):
            saved = dialog.write(path)
            dialog.accept()
            self._confirm(f"Saved {saved}.")

    def _copy_figure(self) -> None:
        assert self._figure
        picture = QtGui.QImage.fromData(rendered(self._figure(), "png", dpi=_COPIED_DPI))
        QtWidgets.QApplication.clipboard().setImage(picture)
        self._confirm("Copied the plot.")

    def _save_table(self) -> None:
        assert self._sheets
        sheets = self._sheets()
        if path := ask_path(
            self._owner, "table", _TABLE_TYPES, partial(table_paths, sheets=sheets)
        ):
            self._confirm(f"Saved {', '.join(map(str, save_tables(path, sheets)))}.")

    def _copy_table(self) -> None:
        assert self._sheets
        QtWidgets.QApplication.clipboard().setText(as_text(next(iter(self._sheets().values()))))
        self._confirm("Copied the table, in SI units and with every digit.")

    def _confirm(self, text: str) -> None:
        log.info("%s", text)
        QtWidgets.QToolTip.showText(QtGui.QCursor.pos(), look.as_tip(text))


def ask_path(
    owner: QtWidgets.QWidget,
    what: str,
    types: Mapping[str, str],
    written: Callable[[Path], Sequence[Path]] = lambda path: [path],
    *,
    start: str = "",
) -> Path | None:
    """Return the file to write, or None if the user thinks better of it.

    Args:
        types: The suffix of each, by its name.
        written: Returns all the files that saving under a name would write.
        start: The name to suggest. By default `what`, in the folder used last.
    """
    memory, filters = Memory(), {f"{name} (*{end})": end for name, end in types.items()}
    start = start or str(Path(memory.recall("export").get("folder", ""), what))
    name, chosen = QtWidgets.QFileDialog.getSaveFileName(
        owner, f"Save the {what}", start, ";;".join(filters)
    )
    if not name:
        return None
    typed = Path(name)
    suffix = filters.get(chosen, next(iter(types.values())))
    path = typed if typed.suffix.lower() in types.values() else Path(name + suffix)
    taken = [each for each in written(path) if each.exists()]
    if measured := next((each for each in taken if _is_measurement(each, owner)), None):
        raise InputError(f"{measured} is a measurement, so it is kept. Choose another name.")
    # The file dialog has asked about the name that was typed, and no other.
    unasked = ", ".join(each.name for each in taken if each != typed)
    if unasked and not look.agrees(owner, "Replace?", f"Replace {unasked}?"):
        return None
    memory.keep("export", {"folder": str(path.absolute().parent)})
    return path


def _is_measurement(path: Path, owner: QtWidgets.QWidget) -> bool:
    """Return whether it is a run of ours, or a file that the window has open."""
    manager = getattr(owner.window(), "manager", None)
    listed = [Path(each.data_filename) for each in manager.experiments] if manager else []
    is_run = path.suffix == ".csv" and load_record(path) is not None
    return is_run or any(each.exists() and path.samefile(each) for each in listed)


class ExportButtons(QtWidgets.QWidget):
    """Save and Copy, for the figure of an `Export` or else for its tables."""

    def __init__(self, export: Export, what: str) -> None:
        super().__init__()
        if what == "table":
            save, copy, formats = export.save_table, export.copy_table, "xlsx or CSV"
        else:
            save, copy, formats = export.save_figure, export.copy_figure, "PNG, SVG or PDF"
        self.save = look.small_button(f"Save {what}…", save, f"As {formats}.")
        self.copy = look.small_button("Copy", copy, f"Copy the {what}, to paste it elsewhere.")
        layout = look.row(self.save, self.copy)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(2)
        self.setLayout(layout)
        self.setSizePolicy(QtWidgets.QSizePolicy.Policy.Fixed, QtWidgets.QSizePolicy.Policy.Fixed)
