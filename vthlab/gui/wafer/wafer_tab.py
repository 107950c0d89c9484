"""Start, pause and resume a wafer plan, and look at its dies."""

import contextlib
import logging
import re
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from dataclasses import replace
from datetime import datetime
from functools import partial
from importlib.resources import files
from pathlib import Path
from queue import SimpleQueue
from threading import Event

from vthlab.bench.bench_file import load_bench_file
from vthlab.errors import BenchError, InputError
from vthlab.gui.measure.prompts import Operator
from vthlab.gui.measure.run_panel import FolderField
from vthlab.gui.measure.station import Station
from vthlab.gui.wafer.die_view import DieView
from vthlab.gui.wafer.map_panel import MapPanel
from vthlab.gui.widgets import look
from vthlab.gui.widgets.background import every, in_thread, wait_for
from vthlab.gui.widgets.memory import Memory
from vthlab.gui.widgets.qt import QtCore, QtGui, QtWidgets
from vthlab.support.wording import duration
from vthlab.wafer import Bin, Plan, Progress, Record, Store, load_plan, run_plan
from vthlab.wafer.checks import check_plan, expected_seconds, plan_warnings
from vthlab.wafer.plan import Die, plan_changes
from vthlab.wafer.reports.publish import write_pages
from vthlab.wafer.reports.summary import (
    Layer,
    bin_name,
    die_bins,
    die_yield,
    empty_layers,
    layers,
    yield_text,
)

log = logging.getLogger(__name__)


class WaferTab(look.Tab):
    """A pause is a stop, with the outputs off and the probes lifted, that the runner resumes."""

    failed = QtCore.Signal(str)

    def __init__(
        self, memory: Memory, borrow_bench: Callable[[str], tuple[Station, Operator]]
    ) -> None:
        super().__init__("Wafer")
        self._memory, self._borrow_bench = memory, borrow_bench
        self._plan: Plan | None = None
        self._plan_file: Path | None = None
        self._simulated: bool | None = None  # None if the plan's bench file is at fault
        self._layers: list[Layer] = []
        self._chosen_die: Die | None = None
        self._run: Future[Progress] | None = None
        self._stop = Event()
        self._news: SimpleQueue[tuple[Record | None, Progress]] = SimpleQueue()
        self._build()
        self._show_progress(None)
        every(100, self._collect, self)

    @property
    def running(self) -> bool:
        return self._run is not None

    @property
    def stopping(self) -> bool:
        return self.running and self._stop.is_set()

    def progress_line(self) -> tuple[str, int]:
        """Return a few words and a percentage for a run that is going on."""
        if not (self.running and self._progress):
            return "", 0
        done, planned, _ = self._progress
        return f"Wafer: {done} of {planned} sites", 100 * done // max(planned, 1)

    def open_plan(self, path: Path) -> None:
        with self._reporting():
            plan, path = load_plan(path), path.absolute()
            self._use(plan, path, self._folder_for(plan, path))

    def open_example(self) -> None:
        plan = load_plan(str(files("vthlab.wafer") / "templates" / "plan.toml"))
        folder = Path("runs", f"{datetime.now():%Y-%m-%d_%H%M%S}_example_wafer")
        with self._reporting():
            self._use(plan.model_copy(update={"bench": "sim:nmos"}), None, str(folder))

    def open_run(self, folder: Path) -> None:
        with self._reporting(), Store(folder) as store:
            self._use(store.plan, None, str(folder))

    def start(self) -> None:
        """The plan's file is read again, as the command line would."""
        with self._reporting():
            plan = load_plan(self._plan_file) if self._plan_file else self._plan
            assert plan
            config = load_bench_file(plan.bench)
            check_plan(plan, config)
            if (plan, config.simulation is not None) != (self._plan, self._simulated):
                self._show_changed(plan)
                return
            if not look.accepts(self, plan_warnings(plan, config)):
                return
            station, operator = self._borrow_bench(plan.bench)
            station.prepare(expected_seconds(plan, station.bench.config), operator)
            if self._plan_file:
                folders = {_key(plan, self._plan_file): str(self.folder.path)}
                self._memory.keep("wafer folders", self._memory.recall("wafer folders") | folders)
            self._stop.clear()
            self._chosen_die = None
            log.info("Probing the wafer into %s.", self.folder.path)
            self._run = in_thread(
                partial(
                    run_plan,
                    plan,
                    self.folder.path,
                    bench=station.bench,
                    warn=False,
                    prompt=operator.confirm,
                    should_stop=self._stop.is_set,
                    on_start=lambda progress: self._news.put((None, progress)),
                    on_site=lambda record, progress: self._news.put((record, progress)),
                )
            )
            self._show_progress(self._progress)

    def pause(self) -> None:
        self._stop.set()
        self._show_progress(self._progress)

    def open_report(self) -> None:
        write = partial(write_pages, [self.folder.path])
        with self._reporting():
            QtGui.QDesktopServices.openUrl(QtCore.QUrl.fromLocalFile(str(wait_for(write)[0])))

    def select_die(self, die: Die | None) -> None:
        self._chosen_die = die
        self._show_layer(die)

    @contextlib.contextmanager
    def _reporting(self, lead: str = "") -> Iterator[None]:
        try:
            yield
        except (InputError, BenchError, OSError) as error:
            self.failed.emit(f"{lead}{error}")

    def _show_changed(self, plan: Plan) -> None:
        """Only what is on show may start: never another wafer, nor real probes for simulated."""
        assert self._plan
        folder, file = self.folder.edit.text(), self._plan_file
        if file and _key(plan, file) != _key(self._plan, file):
            folder = self._folder_for(plan, file)
        self.failed.emit("Not started. The plan or its bench has changed: check it, then start.")
        self._use(plan, file, folder)

    def _folder_for(self, plan: Plan, file: Path) -> str:
        name = re.sub(r"[^\w-]+", "_", f"{plan.wafer.lot}_{plan.wafer.id}")
        return self._memory.recall("wafer folders").get(_key(plan, file), str(file.parent / name))

    def _use(self, plan: Plan, file: Path | None, folder: str) -> None:
        self._plan, self._plan_file, self._chosen_die = plan, file, None
        self._simulated = self._is_simulated(plan, quietly=file is None)
        self.folder.edit.setText(folder)
        self.pages.setCurrentIndex(1)
        self._read_folder()

    def _read_folder(self) -> None:
        """What the folder holds already, or else the plan's empty maps."""
        plan = self._plan
        assert plan
        try:
            with Store(self.folder.path) as store:
                self._layers, progress = layers(store), Progress(store.done, store.planned)
                simulated: bool | None = store.get("simulation") is not None
                self._note_other_run(store, plan)
        except InputError:
            dies = plan.route()
            self._layers = empty_layers(plan, plan.wafer, dies)
            progress = Progress(0, len(dies) * len(self._layers))
            simulated = self._simulated
        bench = {True: "Simulated bench", False: "REAL bench", None: "No bench"}[simulated]
        wafer = self._layers[0].wafer
        self.title.setText(f"{bench}  ·  lot {wafer.lot}, wafer {wafer.id}")
        self.layer_choice.offer([layer.title for layer in self._layers])
        measured = self._layers[self.layer_choice.currentIndex()].records
        self._show_progress(progress)
        self._show_layer(self._chosen_die or next(reversed(measured), None))

    def _note_other_run(self, store: Store, plan: Plan) -> None:
        """Else its map would pass for this plan's, and its "Finished" too."""
        changes = plan_changes(store.plan, plan)
        if self._plan_file and self._simulated == (store.get("simulation") is None):
            changes.insert(0, f"its bench was {'real' if self._simulated else 'simulated'}")
        if changes:
            self.failed.emit(
                f"The map is that of another run in {store.folder}: {'; '.join(changes[:3])}. "
                "To probe this plan, choose a new folder."
            )

    def _is_simulated(self, plan: Plan, *, quietly: bool) -> bool | None:
        """An earlier run can be looked at without its bench."""
        with contextlib.suppress(InputError) if quietly else self._reporting():
            config = load_bench_file(plan.bench)
            check_plan(plan, config)
            return config.simulation is not None
        return None

    def _collect(self) -> None:
        ended = self._run if self._run and self._run.done() else None
        latest, outvoted = None, False
        while not self._news.empty():
            record, progress = self._news.get()
            if record is None:  # The store exists now, and has the prober's own map.
                self._read_folder()
            else:
                outvoted |= self._add(latest := record)
            self._show_progress(progress)
        if outvoted or ended:  # The vote may have changed the results of earlier sites.
            with contextlib.suppress(InputError), Store(self.folder.path) as store:
                self._layers = layers(store)
                self._show_layer(self.map.selected)
        if latest:
            if not self._chosen_die:
                self.layer_choice.setCurrentIndex(self._place_of(latest))
            self._show_layer(self._chosen_die or latest.site.die)
        if ended:
            self._run = None
            self._show_progress(self._progress)
            with self._reporting("The wafer run failed. "):
                done, planned, _ = ended.result()
                log.info("The wafer run has %d of %d sites.", done, planned)

    def _place_of(self, record: Record) -> int:
        keys = [(layer.subsite, layer.set_point) for layer in self._layers]
        return keys.index((record.site.subsite, record.site.set_point))

    def _add(self, record: Record) -> bool:
        """Return whether it uses another method than the sites before it."""
        place = self._place_of(record)
        layer = self._layers[place]
        # A layer keeps its statistics, so it takes a new one.
        self._layers[place] = replace(layer, records=layer.records | {record.site.die: record})
        voted = (one.findings.methods for one in reversed(layer.records.values()))
        return next(filter(None, voted), {}) != record.findings.methods != {}

    def _show_layer(self, die: Die | None) -> None:
        layer = self._layers[self.layer_choice.currentIndex()]
        self.map_panel.display(layer, die)
        passed, decided = die_yield(die_bins(self._layers).values())
        text = f"Yield {yield_text(passed, decided)}: {passed} of {decided} dies pass at every site"
        self.yield_line.setText(text if decided else "")
        with self._reporting():
            record = layer.records.get(die) if die else None
            self.die_view.display(self.folder.path, die, record, self._bins_of(die, layer))

    def _bins_of(self, die: Die | None, shown: Layer) -> str:
        """Return the die's bin, that of its worst site, and the bin of the site on show."""
        sites = [(layer.records[die].bin, layer) for layer in self._layers if die in layer.records]
        if not (die and sites):
            return ""
        worst, where = max(sites, key=lambda site: site[0])
        if len(self._layers) == 1:
            return f"bin: {worst.label}"
        own = shown.records[die].bin.label if die in shown.records else "to do"
        cause = "" if worst == Bin.PASS else f" ({where.title})"
        return f"bin: {bin_name(die_bins(self._layers)[die])}{cause}  ·  this site: {own}"

    def _show_progress(self, progress: Progress | None) -> None:
        self._progress = progress
        for widget in (*self._openers, self.folder):
            widget.setEnabled(not self.running)
        self.report.setEnabled(bool(progress and progress.done))
        if progress is None:
            return
        self.bar.setRange(0, max(progress.planned, 1))
        self.bar.setValue(progress.done)
        left = progress.seconds_left if self.running else None
        self.bar.setFormat("%v of %m sites" + (f", {duration(left)} left" if left else ""))
        idle = "Finished" if progress.finished else "Resume" if progress.done else "Start"
        self.go.setText("Pausing…" if self.stopping else "Pause" if self.running else idle)
        self.go.setEnabled(not self.stopping and (self.running or not progress.finished))

    def _choose_plan(self) -> None:
        name, _ = QtWidgets.QFileDialog.getOpenFileName(self, "Plan", "", "TOML (*.toml)")
        if name:
            self.open_plan(Path(name))

    def _choose_run(self) -> None:
        if name := QtWidgets.QFileDialog.getExistingDirectory(self, "The run's folder"):
            self.open_run(Path(name))

    def _build(self) -> None:
        self._openers = [
            look.button("Open plan…", self._choose_plan),
            look.button("Open run…", self._choose_run, "The folder of an earlier wafer run."),
            look.button("Example", self.open_example, "A plan for a simulated wafer."),
        ]
        self.title, self.yield_line = look.label(), look.label()
        self.title.setMinimumWidth(1)
        self.report = look.button("Report", self.open_report, "Write the HTML report and show it.")
        self.folder = FolderField("Save in", "")
        self.folder.edit.editingFinished.connect(self._read_folder)
        self.go = look.button(
            "Start", lambda: self.pause() if self.running else self.start(), primary=True
        )
        self.go.setMinimumWidth(110)
        self.bar, self.layer_choice = QtWidgets.QProgressBar(), look.Combo(18)
        self.map_panel = MapPanel(self.layer_choice, lambda: self.folder.path)
        self.map, self.die_view = self.map_panel.map, DieView()
        self.layer_choice.activated.connect(lambda: self.select_die(self.map.selected))
        self.map.die_clicked.connect(self.select_die)
        page = QtWidgets.QWidget()
        grid = QtWidgets.QGridLayout(page)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.addLayout(look.row(self.go, self.bar, stretch=1), 0, 0)
        grid.addWidget(self.folder, 0, 1)
        grid.addWidget(self.map_panel, 1, 0)
        grid.addWidget(self.die_view, 1, 1, 2, 1)
        grid.addWidget(self.yield_line, 2, 0)
        grid.setRowStretch(1, 1)
        grid.setColumnStretch(0, 5)
        grid.setColumnStretch(1, 6)
        self.pages = look.pages(
            "Open a plan to map a wafer, or try the simulated example.\n"
            "The command “vthlab init DIR” writes a plan to start from.",
            page,
        )
        layout = QtWidgets.QVBoxLayout(self)
        layout.addLayout(look.row(*self._openers, self.title, self.report, stretch=3))
        layout.addWidget(self.pages, 1)


def _key(plan: Plan, file: Path) -> str:
    """One file serves wafer after wafer, and each has its own folder."""
    return repr((str(file), plan.wafer.lot, plan.wafer.id))
