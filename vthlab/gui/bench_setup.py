"""The Bench menu's longer jobs: editing a bench file, and checking its instruments."""

from pathlib import Path
from typing import Any

from vthlab.errors import BenchError, InputError
from vthlab.gui.measure.bench_check import BenchCheck
from vthlab.gui.measure.bench_editor import BenchEditor


class BenchSetup:
    """It holds the editor and the check of a window, and hands the bench to the check and back."""

    def __init__(self, window: Any) -> None:
        self._window = window
        self.editor: BenchEditor | None = None
        self.check: BenchCheck | None = None

    @property
    def checking(self) -> bool:
        return bool(self.check and self.check.running)

    def edit(self, path: str) -> None:
        """With no path, the editor starts a new bench file."""
        try:
            self.editor = BenchEditor(Path(path) if path else None, self._window)
        except InputError as error:
            self._window.report(str(error))
            return
        self.editor.saved.connect(self._use_saved)
        self.editor.open()

    def start_check(self) -> None:
        """Open the check's dialog, or report why the bench is not free."""
        window = self._window
        config = window.station.bench.config
        check = BenchCheck(config, window.directory, self._release, self._take_back, window)
        try:
            check.start()
        except InputError as error:
            check.deleteLater()
            window.report(str(error))
            return
        if self.check:
            self.check.deleteLater()
        self.check = check
        check.open()

    def stop_check(self) -> None:
        if self.check:
            self.check.stop()

    def _use_saved(self, path: str, check: bool) -> None:
        try:
            self._window.use_bench(path)
        except (InputError, BenchError) as error:
            self._window.report(f"{path} is saved, but not in use. {error}")
            return
        self._window.banner.report("")
        if check:
            self.start_check()

    def _release(self) -> None:
        self._window.require_free_bench()
        self._window.station.bench.close()

    def _take_back(self, may_be_live: bool) -> None:
        window = self._window
        try:
            window.station.reopen()
        except (InputError, BenchError) as error:  # Another program has taken it meanwhile.
            window.change_bench("sim:nmos")
            window.report(
                f"The bench cannot be opened again, so a simulated one is in use. {error}"
            )
            return
        if may_be_live:
            window.switch_off()
