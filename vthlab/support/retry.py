"""Try again after a fault."""

from collections.abc import Callable
from typing import TypeVar

_T = TypeVar("_T")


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
