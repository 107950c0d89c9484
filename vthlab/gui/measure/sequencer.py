"""PyMeasure's sequencer, queueing all of a sequence or none of it."""

from collections import ChainMap
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from pymeasure.display.widgets import SequencerWidget
from pymeasure.experiment.sequencer import SequenceEvaluationError

from vthlab.errors import InputError
from vthlab.gui.measure.inputs import Inputs
from vthlab.gui.widgets import look
from vthlab.procedures import Sweep

_MOST_RUNS = 1000


class Sequencer(SequencerWidget):
    def __init__(self, inputs: Inputs, window: Any) -> None:
        super().__init__(list(inputs.fields), parent=window)
        self._form = inputs
        self.data.load = partial(self._load, self.data.load)
        self.queue_button.setProperty("primary", True)
        hint = (
            "Each run takes the inputs, with these values in their place. A sequence is a list "
            "in SI units, such as [0.05, 0.1] or arange(0, 1, 0.2)."
        )
        self.layout().insertWidget(0, look.label(hint, look.MUTED, wrap=True))
        for column, width in enumerate((55, 140, 60)):
            self.tree.setColumnWidth(column, width)

    def queue_sequence(self) -> None:
        self._parent.queue_all(self._procedures)

    def _load(self, load: Callable[..., None], *file: Any, **how: Any) -> None:
        """The stock widget only logs a bad file, and the sequence before would be queued for it."""
        try:
            load(*file, **how)
        except (SequenceEvaluationError, UnicodeError) as error:
            cause = str(error).partition(", valid parameters")[0]
            self._parent.report(f"The sequence was not loaded, and the one before stays. {cause}")

    def _procedures(self) -> list[Sweep]:
        try:
            steps = [dict(ChainMap(*reversed(entry))) for entry in self.get_sequence()]
        except (SequenceEvaluationError, TypeError, ValueError) as error:
            raise InputError(f"Each sequence must be a list, such as [1, 2]: {error}") from None
        if not steps:
            raise InputError("Add an item to the sequence. Its values must be a list, like [1, 2].")
        if len(steps) > _MOST_RUNS:
            raise InputError(f"The sequence has {len(steps)} runs, and the limit is {_MOST_RUNS}.")
        if idle := {name for step in steps for name in step} - {*self._form.applicable()}:
            raise InputError(f"{self._form.title_of(min(idle))} does not apply to this procedure.")
        return [
            self._form.get_procedure(
                **{name: np.asarray(value).tolist() for name, value in step.items()}
            )
            for step in steps
        ]


def sequence_steps(procedures: list[Sweep]) -> list[str]:
    """The settings that tell each run from the others."""
    values = [procedure.parameter_values() for procedure in procedures]
    varied = [name for name in values[0] if any(v.get(name) != values[0][name] for v in values)]
    settings = [procedure.parameter_objects() for procedure in procedures]
    return [", ".join(f"{s[n].name} {s[n]}" for n in varied if n in s) for s in settings]
