"""What the window remembers from one day to the next."""

import json
from typing import Any

from vthlab.gui.widgets.qt import QtCore

_KEY = "version1"


class Memory:
    """Tables of text, each under a name. A damaged or newer one counts as empty."""

    def __init__(self) -> None:
        kind = QtCore.QSettings
        self._settings = kind(kind.Format.IniFormat, kind.Scope.UserScope, "vthlab", "window")

    def recall(self, name: str) -> dict[str, str]:
        """Return the table of that name, which is empty if none was kept."""
        table = self._tables().get(name)
        return {k: v for k, v in table.items() if isinstance(v, str)} if type(table) is dict else {}

    def keep(self, name: str, table: dict[str, str]) -> None:
        """Replace the table of that name, on the disk at once."""
        if table != self.recall(name):
            self._settings.setValue(_KEY, json.dumps(self._tables() | {name: table}))
            self._settings.sync()

    def _tables(self) -> dict[str, Any]:
        try:
            tables = json.loads(str(self._settings.value(_KEY)))
        except ValueError:
            return {}
        return tables if isinstance(tables, dict) else {}
