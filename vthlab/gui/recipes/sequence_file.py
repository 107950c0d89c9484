"""Sequence files, as PyMeasure's Sequencer saves them and vthlab's window once did.

Each line gives a setting's title and a Python list in SI units. A line with one more dash is
repeated for each value of the line above it:

    - "Back-gate voltage", "[0, -1]"
    -- "Drain voltage", "arange(0.05, 0.2, 0.05)"
"""

import ast
import io
import locale
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

from pymeasure.experiment.sequencer import SequenceEvaluationError, SequenceHandler

from vthlab.errors import InputError
from vthlab.gui.measure.inputs import Inputs

#: The settings of one run, by name, which take the place of the form's.
Step = dict[str, Any]

_FIRST_LINE = re.compile(rb'^(\xef\xbb\xbf)?\s*- ".*", ".*"', re.MULTILINE)
_MOST_RUNS = 1000


def is_sequence(path: Path) -> bool:
    """Return whether the file is a sequence, whatever its name ends in."""
    try:
        return path.suffix.lower() != ".toml" and bool(_FIRST_LINE.search(path.read_bytes()))
    except OSError:
        return False


def read_sequence(path: Path, form: Inputs) -> list[Step]:
    """Return a step for each run. Raises InputError if the file does not suit the form's test."""
    names = {form.title_of(name): name for name in form.fields}
    try:
        tree = SequenceHandler([*names], io.StringIO(_text_of(path)))
        steps = list(islice(_steps(tree, None, names), _MOST_RUNS + 1))
    except SequenceEvaluationError as error:
        raise InputError(str(error).partition(", valid parameters")[0] + ".") from None
    if not 0 < len(steps) <= _MOST_RUNS:
        raise InputError(f"A sequence must have between 1 and {_MOST_RUNS} runs.")
    if idle := {name for step in steps for name in step} - {*form.applicable()}:
        raise InputError(
            f"“{form.title_of(min(idle))}” does not apply to the test under One test. "
            "Choose there the test that the sequence is for."
        )
    return steps


def _text_of(path: Path) -> str:
    content = path.read_bytes()
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError:  # The Sequencer wrote in the computer's own encoding.
        return content.decode(locale.getpreferredencoding(), errors="replace")


def _steps(tree: Any, parent: Any, names: dict[str, str]) -> Iterator[Step]:
    for line in tree.children(parent):
        for value in _values(line.expression):
            inner = _steps(tree, line, names) if tree.children(line) else [{}]
            yield from ({names[line.parameter]: value} | step for step in inner)


def _values(expression: str) -> list[Any]:
    """PyMeasure evaluates it. Without attributes, it reaches only a few functions of numbers."""
    try:
        parts = ast.walk(ast.parse(expression.strip(), mode="eval"))
        if not any(isinstance(part, ast.Attribute | ast.NamedExpr) for part in parts):
            values = SequenceHandler.eval_string(expression, log_enabled=False)
            if values.ndim == 1 and values.size:
                return list(values.tolist())
    except (SequenceEvaluationError, SyntaxError, ValueError):
        pass
    raise InputError(f"{expression!r} is not a list, such as [1, 2] or arange(0, 1, 0.2).")
