"""Choose a plan and the wafers to run it on, and start, pause and resume them."""

import contextlib
import logging
import re
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from datetime import datetime
from functools import partial
from pathlib import Path
from queue import SimpleQueue
from threading import Event

from vthlab.bench.bench_file import load_bench_file
from vthlab.bench.thermal import Settling
from vthlab.errors import BenchError, InputError
from vthlab.gui.measure.prompts import Operator
from vthlab.gui.measure.run_panel import FolderField
from vthlab.gui.measure.station import Station
from vthlab.gui.wafer.plan_editor import EXAMPLE_PLAN, PlanEditor
from vthlab.gui.wafer.wafer_view import WaferView
from vthlab.gui.widgets import look
from vthlab.gui.widgets.background import every, in_thread, wait_for, working
from vthlab.gui.widgets.memory import Memory
from vthlab.gui.widgets.qt import QtCore, QtWidgets
from vthlab.gui.widgets.toml_document import text_of
from vthlab.support.wording import duration
from vthlab.wafer import Plan, Progress, Record, Store, load_plan
from vthlab.wafer.checks import check_plan, expected_seconds, start_warnings
from vthlab.wafer.lot import file_name, is_done, run_lot, wafer_runs
from vthlab.wafer.plan import plan_changes
from vthlab.wafer.reports.publish import write_pages
from vthlab.wafer.storage.runs import find_runs

log = logging.getLogger(__name__)

_BENCHES = {True: "Simulated bench", False: "REAL bench", None: "No bench"}
_FOLDERS = "wafer folders"


class WaferTab(look.Tab):
    """A pause is a stop, with the outputs off and the probes lifted, that the runner resumes."""

    failed = QtCore.Signal(str)
    plan_wanted = QtCore.Signal()

    def __init__(
        self, memory: Memory, borrow_bench: Callable[[str], tuple[Station, Operator]]
    ) -> None:
        super().__init__("Wafer")
        self._memory, self._borrow_bench = memory, borrow_bench
        self._plan: Plan | None = None
        self._plan_file: Path | None = None
        self._simulated: bool | None = None  # None if the plan's bench file is at fault
        #: The plan of each wafer and how far it has come, by its folder.
        self._wafers: dict[Path, Plan] = {}
        self._progress: dict[Path, Progress] = {}
        self._shown_ids: list[str] = []
        self._run: Future[bool] | None = None
        self._stop, self._probing, self._waiting = Event(), Path(), ""
        self._news: SimpleQueue[tuple[Path, Record | None, Progress]] = SimpleQueue()
        self.editor: PlanEditor | None = None
        self._build()
        self._show_progress()
        every(100, self._collect, self)

    @property
    def running(self) -> bool:
        return self._run is not None

    @property
    def stopping(self) -> bool:
        return self.running and self._stop.is_set()

    def progress_line(self) -> tuple[str, int]:
        """Return a few words and a percentage for a run that is going on."""
        if not self.running:
            return "", 0
        done, planned, _ = self._total()
        return self._waiting or f"Wafer: {done} of {planned} sites", 100 * done // max(planned, 1)

    def open_plan(self, path: Path) -> None:
        """Show the plan, with whatever its wafer's folder holds already."""
        with self._reporting():
            self._use(load_plan(path), path.absolute())

    def edit_plan(self, new_text: str = "") -> None:
        """Edit a new plan that starts as this text, or else the one on show."""
        with self._reporting():
            path = None if new_text else self._plan_file
            if self._plan and not (new_text or path):  # A run's own plan never changes.
                new_text = text_of(self._plan)
            self.editor = PlanEditor(path, new_text, self)
            self.editor.saved.connect(lambda name: self.open_plan(Path(name)))
            self.editor.open()

    def open_example(self) -> None:
        """Show the plan that comes with vthlab, on a simulated bench and with a new folder."""
        plan = load_plan(EXAMPLE_PLAN).model_copy(update={"bench": "sim:nmos"})
        lot = Path("runs", f"{datetime.now():%Y-%m-%d_%H%M%S}_example")
        with self._reporting():
            self._use(plan, None, lot / plan.wafer.id)

    def open_run(self, folder: Path) -> None:
        """Show an earlier run, or all the wafers of a lot's folder."""
        with self._reporting():
            wafers = {}
            for run in find_runs([folder.absolute()]).runs:
                with Store(run.folder) as store:
                    wafers[run.folder] = store.plan
            self._take(next(iter(wafers.values())), None)
            self._shown_ids = [*dict.fromkeys(plan.wafer.id for plan in wafers.values())]
            self.ids.setText(", ".join(self._shown_ids))
            self.folder.edit.setText(str(folder))
            self._show_wafers(wafers)

    def start(self, *, redo_failed: bool = False) -> None:
        """The plan's file is read again, as the command line would."""
        with self._reporting():
            self._ids_edited()
            self._folder_edited()
            plan = load_plan(self._plan_file) if self._plan_file else self._plan
            assert plan
            config = load_bench_file(plan.bench)
            check_plan(plan, config)
            if (plan, config.simulation is not None) != (self._plan, self._simulated):
                self._show_changed(plan)
                return
            wafers = self._wafers.items()
            if redo_failed and all(is_done(one, out, redo_failed) for out, one in wafers):
                raise InputError("Every site gave a result, so there is none to probe again.")
            warnings = [text for out, one in wafers for text in start_warnings(one, config, out)]
            if wafers and look.accepts(self, warnings):
                self._begin(plan, redo_failed)

    def pause(self) -> None:
        """Ask the run to stop. It is `running` until the outputs are off and the probes lifted."""
        self._stop.set()
        self._show_progress()

    def open_report(self) -> None:
        """Write the report of the wafer or the lot, and open it in the browser."""
        folder = self.folder.path if len(self._wafers) > 1 else self.view.folder
        with self._reporting(), working(self, "Writing the report…"):
            look.open_outside(wait_for(partial(write_pages, [folder]))[0])

    @contextlib.contextmanager
    def _reporting(self, lead: str = "") -> Iterator[None]:
        try:
            yield
        except (InputError, BenchError, OSError) as error:
            self.failed.emit(f"{lead}{error}")

    def _begin(self, plan: Plan, redo_failed: bool) -> None:
        station, operator = self._borrow_bench(plan.bench)
        station.prepare(len(self._wafers) * expected_seconds(plan, station.bench.config), operator)
        if self._plan_file:
            folders = {self._key(one.wafer.id): str(out) for out, one in self._wafers.items()}
            self._memory.keep(_FOLDERS, self._memory.recall(_FOLDERS) | folders)

        def on_wafer(_: Plan, folder: Path) -> None:
            log.info("Probing the wafer into %s.", folder)
            self._probing = folder

        def on_site(record: Record | None, progress: Progress) -> None:
            self._waiting = ""
            self._news.put((self._probing, record, progress))

        def on_wait(settling: Settling) -> None:
            self._waiting = str(settling)

        self._stop.clear()
        self._waiting = ""
        self._run = in_thread(
            partial(
                run_lot,
                dict(self._wafers),
                operator.confirm,
                bench=station.bench,
                redo_failed=redo_failed,
                warn=False,
                prompt=operator.confirm,
                should_stop=self._stop.is_set,
                on_wafer=on_wafer,
                on_start=partial(on_site, None),
                on_site=on_site,
                on_wait=on_wait,
            )
        )
        self._show_progress()

    def _show_changed(self, plan: Plan) -> None:
        """Only what is on show may start: never another wafer, nor real probes for simulated."""
        assert self._plan
        self.failed.emit("Not started. The plan or its bench has changed: check it, then start.")
        if (plan.wafer.lot, plan.wafer.id) != (self._plan.wafer.lot, self._plan.wafer.id):
            self._use(plan, self._plan_file)
        else:
            self._take(plan, self._plan_file)
            self._find_wafers()

    def _take(self, plan: Plan, file: Path | None) -> None:
        """An earlier run can be looked at without its bench."""
        self._plan, self._plan_file, self._simulated = plan, file, None
        with self._reporting() if file else contextlib.suppress(InputError):
            config = load_bench_file(plan.bench)
            check_plan(plan, config)
            self._simulated = config.simulation is not None
        self.pages.setCurrentIndex(1)

    def _use(self, plan: Plan, file: Path | None, folder: Path | None = None) -> None:
        self._take(plan, file)
        self._shown_ids = [plan.wafer.id]
        self.ids.setText(plan.wafer.id)
        self.folder.edit.setText(str(folder or self._folder_for(None)))
        self._find_wafers()

    def _key(self, wafer: str) -> str:
        """One file serves wafer after wafer, and each has its own folder."""
        assert self._plan
        return repr((str(self._plan_file), self._plan.wafer.lot, wafer))

    def _folder_for(self, lot: Path | None) -> Path:
        """Return the lot's folder for several wafers, and for one its own folder within that."""
        assert self._plan
        beside = self._plan_file.parent if self._plan_file else self.folder.path.parent
        lot = lot or beside / file_name(self._plan.wafer.lot)
        first, *others = self._shown_ids
        if others:
            return lot
        # A release put each wafer's folder straight beside the plan.
        released = beside / re.sub(r"[^\w-]+", "_", f"{self._plan.wafer.lot}_{first}")
        usual = released if released.is_dir() else lot / file_name(first)
        return Path(self._memory.recall(_FOLDERS).get(self._key(first), usual))

    def _ids_edited(self) -> None:
        """Other wafers go beside those on show, if these have folders of their own names."""
        ids = [id.strip() for id in self.ids.text().split(",") if id.strip()]
        if not ids or ", ".join(self._shown_ids) == self.ids.text():
            self.ids.setText(", ".join(self._shown_ids))
            return
        self._shown_ids = ids
        self.ids.setText(", ".join(ids))
        named = (out for out, one in self._wafers.items() if out.name == file_name(one.wafer.id))
        self.folder.edit.setText(str(self._folder_for(next((out.parent for out in named), None))))
        self._find_wafers()

    def _folder_edited(self) -> None:
        if self.folder.path != self._shown_folder:
            self._find_wafers()

    def _find_wafers(self) -> None:
        assert self._plan
        self._wafers = {}  # Nothing can start if the folder does not suit them.
        with self._reporting():
            self._show_wafers(wafer_runs(self._plan, self._shown_ids, self.folder.path))
        self._show_progress()

    def _show_wafers(self, wafers: dict[Path, Plan]) -> None:
        self._wafers, self._shown_folder = wafers, self.folder.path
        self._progress = {folder: self._progress_in(folder) for folder in wafers}
        self.wafer_choice.offer([f"Wafer {plan.wafer.id}" for plan in wafers.values()])
        self.wafer_choice.setVisible(len(wafers) > 1)
        self._show_wafer([*wafers][self.wafer_choice.currentIndex()])
        self._show_progress()

    def _show_wafer(self, folder: Path) -> None:
        self.wafer_choice.setCurrentIndex([*self._wafers].index(folder))
        self.view.display(folder, plan := self._wafers[folder])
        simulated, wafer = self._simulated, plan.wafer
        with contextlib.suppress(InputError), Store(folder) as store:
            simulated, wafer = store.get("simulation") is not None, store.wafer
        self.title.setText(f"{_BENCHES[simulated]}  ·  lot {wafer.lot}, wafer {wafer.id}")

    def _progress_in(self, folder: Path) -> Progress:
        """Another run there is reported. Else its map would pass for this plan's."""
        plan = self._wafers[folder]
        with contextlib.suppress(InputError), Store(folder) as store:
            changes = plan_changes(store.plan, plan)
            was_simulated = store.get("simulation") is not None
            if self._plan_file and self._simulated not in (None, was_simulated):
                changes.insert(0, f"its bench was {'simulated' if was_simulated else 'real'}")
            if changes:
                self.failed.emit(
                    f"The map is that of another run in {folder}: {'; '.join(changes[:3])}. "
                    "To probe this plan, choose a new folder."
                )
            return Progress(store.done, store.planned)
        return Progress(0, plan.site_count())

    def _collect(self) -> None:
        ended = self._run if self._run and self._run.done() else None
        fresh: list[Record] = []
        while not self._news.empty():
            folder, record, progress = self._news.get()
            self._progress[folder] = progress
            if record is None:  # The store exists now, and has the prober's own map.
                fresh = []
                self._show_wafer(folder)
            elif folder == self.view.folder:
                fresh.append(record)
            self._show_progress()
        if fresh:
            self.view.add(fresh)
        if ended:
            self._run = None
            self.view.reload()
            self._show_progress()
            with self._reporting("The wafer run failed. "):
                ended.result()
                log.info("The wafer run has %d of %d sites.", *self._total()[:2])

    def _total(self) -> Progress:
        each = [self._progress[folder] for folder in self._wafers]
        return Progress(sum(one.done for one in each), sum(one.planned for one in each))

    def _show_progress(self) -> None:
        total, idle = self._total(), not self.running
        for widget in (*self._openers, self.ids, self.folder):
            widget.setEnabled(idle)
        self.edit.setEnabled(idle and self._plan is not None)
        self.report.setEnabled(total.done > 0)
        self.redo.setEnabled(idle and total.done > 0)
        self.bar.setRange(0, max(total.planned, 1))
        self.bar.setValue(total.done)
        left = None if idle else self._progress.get(self._probing, total).seconds_left
        which = " on this wafer" if len(self._wafers) > 1 else ""
        self.bar.setFormat("%v of %m sites" + (f", {duration(left)} left{which}" if left else ""))
        self.go.setText(self._next_step(total))
        self.go.setEnabled(not (total.finished if idle else self.stopping))

    def _next_step(self, total: Progress) -> str:
        if self.running:
            return "Pausing…" if self.stopping else "Pause"
        if not total.done:
            return "Start"
        return "Finished" if total.finished else "Resume"

    def _choose_plan(self) -> None:
        name, _ = QtWidgets.QFileDialog.getOpenFileName(self, "Plan", "", "TOML (*.toml)")
        if name:
            self.open_plan(Path(name))

    def _choose_run(self) -> None:
        if name := QtWidgets.QFileDialog.getExistingDirectory(self, "The run's or lot's folder"):
            self.open_run(Path(name))

    def _build(self) -> None:
        self._openers = [
            look.button("New plan…", self.plan_wanted.emit, "It starts with the form's test."),
            look.button("Open plan…", self._choose_plan),
            look.button("Open run…", self._choose_run, "The folder of an earlier run or lot."),
            look.button("Example", self.open_example, "A plan for a simulated wafer."),
        ]
        self.edit, self.title = look.button("Edit plan…", self.edit_plan), look.label()
        self.title.setMinimumWidth(1)
        tip = "Touch down again on the sites that gave no threshold."
        self.redo = look.button(
            "Probe failed sites again", partial(self.start, redo_failed=True), tip
        )
        self.report = look.button("Report", self.open_report, "Write the HTML report and show it.")
        self.ids, self.folder = QtWidgets.QLineEdit(), FolderField("Save in", "")
        look.set_tip(self.ids, "One wafer, or a lot such as W01, W02, W03.")
        self._shown_folder = self.folder.path
        self.ids.editingFinished.connect(self._ids_edited)
        self.folder.edit.editingFinished.connect(self._folder_edited)
        self.go = look.button(
            "Start", lambda: self.pause() if self.running else self.start(), primary=True
        )
        self.go.setMinimumWidth(110)
        self.bar, self.wafer_choice, self.view = (
            QtWidgets.QProgressBar(),
            look.Combo(9),
            WaferView(),
        )
        self.wafer_choice.activated.connect(lambda at: self._show_wafer([*self._wafers][at]))
        self.view.failed.connect(self.failed)
        controls = look.row(look.label("Wafer IDs"), self.ids, self.folder, self.go, self.bar)
        for place, share in ((1, 2), (2, 4), (4, 3)):
            controls.setStretch(place, share)
        page = QtWidgets.QWidget()
        column = QtWidgets.QVBoxLayout(page)
        column.setContentsMargins(0, 0, 0, 0)
        column.addLayout(controls)
        column.addWidget(self.view, 1)
        self.pages = look.pages("Make or open a plan to map a wafer, or try the example.", page)
        self.wafer_choice.hide()
        top = *self._openers, self.edit, self.title, self.wafer_choice, self.redo, self.report
        layout = QtWidgets.QVBoxLayout(self)
        layout.addLayout(look.row(*top, stretch=top.index(self.title)))
        layout.addWidget(self.pages, 1)
