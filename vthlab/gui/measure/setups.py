"""Named set-ups: all of the form's inputs, kept under a name for any bench."""

import json
from collections.abc import Callable
from functools import partial

from vthlab.gui.widgets import look
from vthlab.gui.widgets.memory import Memory
from vthlab.gui.widgets.qt import QtWidgets

_TABLE = "set-ups"


class SetUps(QtWidgets.QPushButton):
    """The button whose menu keeps the form's `texts` under a name, and loads them again."""

    def __init__(
        self,
        memory: Memory,
        texts: Callable[[], dict[str, str]],
        load: Callable[[dict[str, str]], None],
        restore_defaults: Callable[[], None],
    ) -> None:
        super().__init__("Set-ups")
        self._memory, self._texts, self._load, self._restore = memory, texts, load, restore_defaults
        look.set_tip(
            self, "Keep these inputs under a name, load others, or go back to the defaults."
        )
        self.entries = QtWidgets.QMenu(self)
        self.entries.aboutToShow.connect(self._list)
        self.setMenu(self.entries)

    def _list(self) -> None:
        menu, names = self.entries, sorted(self._memory.recall(_TABLE))
        menu.clear()
        for name in names:
            menu.addAction(name.replace("&", "&&"), partial(self._use, name))
        menu.addSeparator()
        menu.addAction("Keep these inputs as…", self._keep)
        forget = menu.addMenu("Forget")
        forget.setEnabled(bool(names))
        for name in names:
            forget.addAction(name.replace("&", "&&"), partial(self._forget, name))
        menu.addAction("Back to the defaults", lambda: self._restore())

    def _use(self, name: str) -> None:
        try:
            texts = json.loads(self._memory.recall(_TABLE)[name])
            texts = {key: text for key, text in texts.items() if isinstance(text, str)}
        except (KeyError, ValueError, AttributeError):
            look.warn(self, "Not loaded", f"The set-up {name} is damaged.")
        else:
            self._load(texts)

    def _keep(self) -> None:
        name, wanted = QtWidgets.QInputDialog.getText(self, "Keep these inputs", "Name")
        name, kept = " ".join(name.split()), self._memory.recall(_TABLE)
        if not (wanted and name):
            return
        if name not in kept or look.agrees(self, "Replace?", f"Replace the set-up {name}?"):
            self._memory.keep(_TABLE, kept | {name: json.dumps(self._texts())})

    def _forget(self, name: str) -> None:
        kept = self._memory.recall(_TABLE)
        self._memory.keep(_TABLE, {other: texts for other, texts in kept.items() if other != name})
