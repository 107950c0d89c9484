"""Try again after a fault."""

import time
from collections.abc import Callable
from typing import TypeVar

_T = TypeVar("_T")
_UNLOCK_PAUSES = (0.02, 0.08, 0.2, 0.4, 0.8, 1.5)  # seconds, three in all


def retry(action: Callable[[], _T], recover: Callable[[Exception, int], None]) -> _T:
    """Return what `action` gives. It must be safe to repeat.

    After each fault `recover` gets the error and the number of tries so far. It prepares the next
    try, or raises to give up.
    """
    tries = 0
    while True:
        tries += 1
        try:
            return action()
        except Exception as error:  # A user's own driver can raise anything.
            recover(error, tries)


def when_unlocked(action: Callable[[], _T]) -> _T:
    """Return what `action` gives. Virus scanners and OneDrive hold new files briefly."""

    def pause(error: Exception, tries: int) -> None:
        if not isinstance(error, PermissionError) or tries > len(_UNLOCK_PAUSES):
            raise error
        time.sleep(_UNLOCK_PAUSES[tries - 1])

    return retry(action, pause)
