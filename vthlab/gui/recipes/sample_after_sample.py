"""Feed a recipe's tests to the queue one by one, then ask for the next sample."""

import logging
import re
from collections.abc import Callable, Iterator

from vthlab.errors import InputError
from vthlab.gui.measure.prompts import OperatorRequest
from vthlab.gui.recipes.recipe_panel import RecipePanel
from vthlab.gui.widgets import look
from vthlab.gui.widgets.qt import QtCore
from vthlab.procedures import Sweep
from vthlab.recipes import RecipeRun

log = logging.getLogger(__name__)


class SampleAfterSample(QtCore.QObject):
    """A test is queued only once the one before has ended, since it may take that one's range.

    Args:
        require_free: Raises InputError if something else has the bench.
        enqueue: Starts a procedure, or raises InputError.
        chuck_notice: Returns a sentence if the chuck is not safe to touch.
    """

    failed = QtCore.Signal(str)

    def __init__(
        self,
        panel: RecipePanel,
        require_free: Callable[[], None],
        enqueue: Callable[[Sweep], None],
        chuck_notice: Callable[[], str],
    ) -> None:
        super().__init__(panel)
        self._panel, self._require_free, self._enqueue = panel, require_free, enqueue
        self._chuck_notice = chuck_notice
        self._run: RecipeRun | None = None
        self._tests: Iterator[Sweep] = iter(())
        self._sample, self._stopped = "", False
        self._accepted: list[str] = []
        self.question: OperatorRequest | None = None

    @property
    def running(self) -> bool:
        return self._run is not None

    @property
    def place(self) -> str:
        """Such as `2/3`, or nothing."""
        return f"{len(self._run.measured) + 1}/{len(self._run.recipe.tests)}" if self._run else ""

    def start(self) -> None:
        """Warnings that were accepted for the sample before are not asked about again."""
        self.withdraw_question()
        try:
            self._require_free()
            run, self._sample = self._panel.make_run(), self._panel.fields["sample"].text()
            if not self._sample:
                raise InputError("Enter the sample's name, so that its runs can be found again.")
        except InputError as error:
            self.failed.emit(f"The recipe was not started. {error}")
            return
        warnings = run.warnings()
        if warnings == self._accepted or look.accepts(self._panel, warnings):
            self._run, self._tests, self._stopped = run, iter(run), False
            self._accepted = warnings
            self.advance()

    def withdraw_question(self) -> None:
        """No one may be told to connect a sample while something else puts out a voltage."""
        if self.question:
            self.question.reject()

    def stop(self) -> None:
        """No further test starts, even if the present one is just finishing."""
        self._stopped = True

    def advance(self) -> None:
        """Call it whenever a run has ended."""
        if not (run := self._run):
            return
        self._run = None  # So it stays, if anything below should raise.
        try:
            if (procedure := next(self._tests, None)) and not self._stopped:
                self._enqueue(procedure)
                self._run = run
                return
        except InputError as error:
            self.failed.emit(f"The recipe has stopped. {run.label}: {error}")
            return
        summary = f"Sample {self._sample}\n{run.summary()}"
        log.info("%s", summary)
        if run.status == "failed":
            errors = [one.procedure.outcome.error for one in run.measured]
            self.failed.emit(" ".join(filter(None, [summary, *errors])))
        elif run.status != "aborted" and not self._stopped:
            self._ask_for_next(summary)
            return
        self._accepted = []

    def _ask_for_next(self, summary: str) -> None:
        text = f"{summary}\n\nConnect the next sample, and enter its name. {self._chuck_notice()}"
        self.question = question = OperatorRequest(text, True, self._panel, ("Measure", "Finish"))
        question.setWindowTitle("Next sample")
        question.reply.setText(next_name(self._sample))
        question.finished.connect(lambda accepted: self._answered(question, accepted))
        question.setMinimumWidth(self._panel.width())
        question.resize(self._panel.width(), question.heightForWidth(self._panel.width()))
        question.move(self._panel.mapToGlobal(QtCore.QPoint()))  # It leaves the result in view.
        question.show()

    def _answered(self, question: OperatorRequest, accepted: int) -> None:
        self.question = None
        question.deleteLater()
        if accepted:
            self._panel.fields["sample"].set_text(question.reply.text().strip())
            self.start()
        else:
            self._accepted = []


def next_name(sample: str) -> str:
    """Return the name with its last number one higher, as `A09` gives `A10`, or else nothing."""
    found = re.fullmatch(r"(.*?)([0-9]{1,9})(\D*)", sample)
    return f"{found[1]}{int(found[2]) + 1:0{len(found[2])}d}{found[3]}" if found else ""
