"""The text of a TOML file, changed one key at a time. Comments and all other keys stay."""

import tempfile
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, Literal, NamedTuple, get_args, get_origin

import tomlkit
from pydantic import BaseModel
from tomlkit.exceptions import TOMLKitError

from vthlab.errors import InputError
from vthlab.support.toml_file import load_toml
from vthlab.support.writing import atomic_write


class Key(NamedTuple):
    """A key as the file's own model declares it.

    Attributes:
        table: "" at the top of the file.
        depth: 1 for a list, typed as `a, b`, and 2 for a list of lists, typed as `a, b; c, d`.
    """

    table: str
    name: str
    choices: tuple[str, ...]
    is_text: bool
    default: str
    required: bool
    depth: int

    @property
    def dotted(self) -> str:
        return f"{self.table}.{self.name}".lstrip(".")


def declared_keys(of: type[BaseModel]) -> dict[str, list[Key]]:
    """Return the keys of each table, so that a new key or table needs no change to the editor."""
    tables: dict[str, list[Key]] = {"": []}
    for name, field in of.model_fields.items():
        kinds = (kind for kind in _parts(field.annotation) if isinstance(kind, type))
        if model := next((kind for kind in kinds if issubclass(kind, BaseModel)), None):
            fields = model.model_fields.items()
            tables[name] = [_key(name, *each) for each in fields if not _lists_tables(each[1])]
        elif name != "version" and not _lists_tables(field):
            tables[""].append(_key("", name, field))
    return tables


def _lists_tables(field: Any) -> bool:
    """A list of tables does not fit in a field, so it is left to the text."""
    items = (
        item
        for part in _parts(field.annotation)
        if get_origin(part) in (list, tuple)
        for item in get_args(part)
    )
    return any(isinstance(item, type) and issubclass(item, BaseModel) for item in items)


def _key(table: str, name: str, field: Any) -> Key:
    parts = [*_parts(field.annotation)]
    listed = [value for part in parts if get_origin(part) is Literal for value in get_args(part)]
    if bool in parts:
        listed += [True, False]
    takes_text = str in parts or any(isinstance(value, str) for value in listed)
    is_text = takes_text and not any(get_origin(part) in (dict, list, tuple) for part in parts)
    default = "" if field.is_required() or field.default_factory else _as_typed(field.default)
    choices, depth = (*map(_as_typed, listed),), _depth(field.annotation)
    return Key(table, name, choices, is_text, default, field.is_required(), depth)


def _depth(annotation: Any) -> int:
    lists = (part for part in _parts(annotation) if get_origin(part) in (list, tuple))
    return max((1 + _depth(get_args(part)[0]) for part in lists), default=0)


def _parts(annotation: Any) -> Iterator[Any]:
    yield annotation
    if get_origin(annotation) not in (Literal, dict, list, tuple):
        for inner in get_args(annotation):
            yield from _parts(inner)


def _as_typed(value: Any) -> str:
    """Return a value as it stands after the = of a TOML file, but text without its quotes."""
    if value is None or isinstance(value, str):
        return str(value or "")
    if isinstance(value, list | tuple):
        nested = any(isinstance(item, list | tuple) for item in value)
        return ("; " if nested else ", ").join(map(_as_typed, value))
    if isinstance(value, Mapping):
        inline = tomlkit.inline_table()
        inline.update(value)
        return inline.as_string()
    return str(tomlkit.item(value).as_string())


def _value(typed: str, depth: int) -> Any:
    """Text that is no TOML value, such as 10mA, stays text."""
    if depth and not typed.startswith("["):
        items = (item.strip() for item in typed.split(";" if depth > 1 else ","))
        return [_value(item, depth - 1) for item in items if item]
    try:
        return tomlkit.value(typed)
    except TOMLKitError:
        return typed


class TomlDocument:
    """A new file has no `path` yet, and starts as `template`.

    Args:
        model: What the text must hold.
        load: Reads such a file as the program would, or raises InputError.
    """

    def __init__(
        self,
        model: type[BaseModel],
        load: Callable[[Path], object],
        path: Path | None,
        template: str,
    ) -> None:
        self.model, self._load, self.path = model, load, path
        self._left_out: dict[str, Any] = {}
        self.text = _read(path) if path else template

    def new_table(self, name: str) -> dict[str, Any]:
        """Return the keys that a table starts with."""
        return {}

    def content(self) -> Any:
        """Raises InputError if the text is not TOML."""
        try:
            return tomlkit.parse(self.text)
        except TOMLKitError as error:
            raise InputError(f"This is not valid TOML: {error}.") from None

    def typed(self, content: Any, key: Key) -> str:
        """Return the key's value in `content` as its field shows it."""
        table = content.get(key.table) if key.table else content
        return _as_typed(table.get(key.name)) if isinstance(table, Mapping) else ""

    def set_key(self, key: Key, typed: str) -> None:
        """An empty text takes the key out."""
        content = self.content()
        table = content[key.table] if key.table else content
        if not typed:
            table.pop(key.name, None)
        else:
            table[key.name] = typed if key.is_text else _value(typed, key.depth)
        self.text = content.as_string()

    def set_table(self, name: str, present: bool) -> None:
        """A table that is taken out and put back has its keys again."""
        content = self.content()
        if present:
            content[name] = self._left_out.pop(name, None) or self.new_table(name)
        else:
            self._left_out[name] = content.pop(name)
        self.text = content.as_string()

    def loaded(self) -> Any:
        """Return the text as its model, or raise InputError. No driver of a user's is loaded."""
        with tempfile.TemporaryDirectory() as folder:
            draft = Path(folder, "draft.toml")
            draft.write_text(self.text, encoding="utf-8", errors="replace")
            try:
                return load_toml(draft, self.model)
            except InputError as error:
                mistake = str(error).replace(f"{draft}: ", "").replace(str(draft), "This")
                raise InputError(mistake) from None

    def save(self, path: Path) -> None:
        """A file with a mistake in it never takes the place of the one before."""
        try:
            with atomic_write(path.resolve()) as draft:
                draft.write_text(self.text, encoding="utf-8", errors="replace", newline="")
                self._load(draft)
        except InputError as error:
            raise InputError(str(error).replace(f"{draft}: ", "")) from None
        except OSError as error:
            raise InputError(f"Cannot write {path}: {error.strerror}.") from None
        self.path = path


def text_of(loaded: BaseModel) -> str:
    """Return a file that reads as this model."""
    return tomlkit.dumps(loaded.model_dump(mode="json", exclude_defaults=True))


def _read(path: Path) -> str:
    try:
        content = path.read_bytes()
        return content.decode(
            "utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
        )
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    except UnicodeDecodeError:
        raise InputError(f"{path} is not UTF-8. Save the file as UTF-8.") from None
