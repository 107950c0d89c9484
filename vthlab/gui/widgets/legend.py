"""The key to some plots. It stands beside them, where it can hide no data."""

import html
from collections.abc import Sequence

import numpy as np

from vthlab.gui.widgets import look
from vthlab.gui.widgets.qt import Qt, QtWidgets

_MOST_NAMED = 10

#: A sample of the line, its name and its colour.
Key = tuple[str, str, str]


class Legend(QtWidgets.QLabel):
    """A line of text with a sample of each colour, which wraps between the entries."""

    def __init__(self) -> None:
        super().__init__(wordWrap=True, indent=4)
        self.setTextFormat(Qt.TextFormat.RichText)
        self.setStyleSheet(f"QLabel {{ color: {look.MUTED}; }}")

    def display(self, family: Sequence[Key], others: Sequence[Key] = ()) -> None:
        """Of a long family only some are named, the first and the last among them."""
        some = np.linspace(0, len(family) - 1, min(len(family), _MOST_NAMED)).round().astype(int)
        entries = (
            f'<span style="color: {colour}">{sample}</span>&nbsp;'
            + html.escape(name).replace(" ", "&nbsp;")
            for sample, name, colour in [*(family[place] for place in some), *others]
        )
        self.setText("&nbsp; ".join(entries))
