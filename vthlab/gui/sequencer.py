"""PyMeasure's sequencer, queueing all of a sequence or none of it."""

from collections import ChainMap
from typing import Any

import numpy as np
from pymeasure.display.widgets import SequencerWidget
from pymeasure.experiment.sequencer import SequenceEvaluationError

from vthlab.errors import InputError
from vthlab.gui import look
from vthlab.gui.inputs import Inputs
from vthlab.procedures import Sweep

_MOST_RUNS = 1000


class Sequencer(SequencerWidget):
    def __init__(self, inputs: Inputs, window: Any) -> None:
        super().__init__(list(inputs.fields), parent=window)
        self._form = inputs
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
