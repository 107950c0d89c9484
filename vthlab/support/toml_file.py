"""TOML files that users write, checked so that a mistake is reported with its key."""

import difflib
import re
import tomllib
from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, BeforeValidator, ValidationError

from vthlab.errors import InputError
from vthlab.units import parse_quantity

_Model = TypeVar("_Model", bound=BaseModel)
#: pydantic names Python's types, which the author of a TOML file need not know.
_EXPECTED = {
    "tuple_type": "a list in square brackets",
    "string_type": "text in quotes",
    "bool_type": "true or false",
    "model_type": "a table, such as { key = value }",
    "dict_type": "a table, such as { key = value }",
}
#: The name of a file in which a backslash and the letter after it have become a control character.
_SPOILED_PATH = re.compile(r"[\b\t\n\f\r].*\.[A-Za-z]\w{1,3}(?::\w+)?\Z")
_BACKSLASH_ADVICE = (
    "In double quotes a backslash starts a special character. Write a path in single quotes, "
    r"as in 'C:\lab\bench.toml', or with /."
)


def in_unit(unit: str) -> BeforeValidator:
    """For a number that may also be written in quotes with a unit, as in "10mA"."""
    return BeforeValidator(partial(_quantity, unit))


def _quantity(unit: str, value: Any) -> Any:
    return parse_quantity(value, unit) if isinstance(value, str) else value


def load_toml(path: str | Path, model: type[_Model]) -> _Model:
    """Return the file as that model, or raise InputError with the line or key at fault."""
    try:
        return model.model_validate(_parsed(path, _text_of(path)))
    except ValidationError as error:
        mistakes = "; ".join(_describe(mistake, model) for mistake in error.errors())
        raise InputError(f"{path}: {mistakes}.") from None


def _text_of(path: str | Path) -> str:
    try:
        content = Path(path).read_bytes()
        # Windows editors and shells add a byte-order mark, or write UTF-16.
        wide = content[:2] in (b"\xff\xfe", b"\xfe\xff")
        return content.decode("utf-16" if wide else "utf-8-sig")
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    except UnicodeDecodeError as error:
        line = content[: error.start].count(b"\n") + 1
        raise InputError(f"{path}: line {line} is not UTF-8. Save the file as UTF-8.") from None


def _parsed(path: str | Path, text: str) -> dict[str, Any]:
    try:
        tables = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1 if place else -1]
        advice = f" {_BACKSLASH_ADVICE}" if "\\" in line else ""
        raise InputError(f"{path} is not valid TOML: {error}.{advice}") from None
    for key, value in _texts(tables):
        if _SPOILED_PATH.search(value):
            raise InputError(f"{path}: {key} has become {value!r}. {_BACKSLASH_ADVICE}")
    return tables


def _texts(value: object, key: str = "") -> Iterator[tuple[str, str]]:
    """Yield every text in a document, with its key."""
    if isinstance(value, str):
        yield key, value
    elif isinstance(value, dict | list):
        for name, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _texts(item, f"{key}.{name}".lstrip("."))


def _describe(mistake: Mapping[str, Any], model: type[BaseModel]) -> str:
    key = ".".join(str(part) for part in mistake["loc"] if part != "[key]")
    if mistake["type"] == "missing":
        return f"{key} is missing"
    if mistake["type"] == "extra_forbidden":
        close = difflib.get_close_matches(str(mistake["loc"][-1]), sorted(_keys(model)), n=1)
        hint = f" (did you mean {close[0]}?)" if close and close[0] != mistake["loc"][-1] else ""
        return f"{key} is not a known key{hint}"
    message = mistake["msg"].removeprefix("Value error, ").removeprefix("Input ").rstrip(".")
    if mistake["type"] in _EXPECTED:
        message = f"should be {_EXPECTED[mistake['type']]}"
    if mistake["type"] != "value_error":
        message += f", not {mistake['input']!r}"
    return f"{key}: {message}" if key else str(message)


def _keys(annotation: Any) -> set[str]:
    """Every key of a model and of the models inside it."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        fields = annotation.model_fields
        return set(fields).union(*(_keys(field.annotation) for field in fields.values()))
    return set().union(*map(_keys, get_args(annotation)))
