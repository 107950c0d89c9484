"""A probe station worked by hand."""

from collections.abc import Callable

from vthlab.instruments.probers.interface import Position, Prober

#: Shows a request to the operator. Returns True once it is carried out, False to stop the run.
Prompt = Callable[[str], bool]


class OperatorStopped(Exception):
    """The operator chose to stop instead of carrying out a request."""


class ManualProber(Prober):
    """The operator's word is the only confirmation of the die."""

    def __init__(self, prompt: Prompt) -> None:
        self._prompt = prompt
        self._lifted = False

    def identify(self) -> str:
        return "manual station"

    def separate(self) -> None:
        if not self._lifted:
            self._request("Lift the probes.")
            self._lifted = True

    def land(self, position: Position) -> None:
        start = "Move" if self._lifted else "Lift the probes, move"
        self._lifted = False
        self._request(f"{start} to {position} and lower the probes.")

    def confirm(self, position: Position) -> None:
        """There is nothing to read back."""

    def _request(self, text: str) -> None:
        if not self._prompt(f"The outputs are off. {text}"):
            raise OperatorStopped
