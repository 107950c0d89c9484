"""The text of a bench file, changed one key at a time. Comments and all other keys stay."""

import tempfile
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, Literal, NamedTuple, get_args, get_origin

import tomlkit
from pydantic import BaseModel
from tomlkit.exceptions import TOMLKitError

from vthlab.bench.bench_file import ROLES, BenchConfig, bench_template, load_bench_file
from vthlab.errors import InputError
from vthlab.support.toml_file import load_toml
from vthlab.support.writing import atomic_write


class Key(NamedTuple):
    """A key as the bench file's own model declares it. `table` is "" at the top of the file."""

    table: str
    name: str
    choices: tuple[str, ...]
    is_text: bool
    default: str
    required: bool


def declared_keys() -> dict[str, list[Key]]:
    """Return the keys of each table, so that a new key or table needs no change to the editor."""
    tables: dict[str, list[Key]] = {"": []}
    for name, field in BenchConfig.model_fields.items():
        kinds = (kind for kind in _parts(field.annotation) if isinstance(kind, type))
        if model := next((kind for kind in kinds if issubclass(kind, BaseModel)), None):
            fields = model.model_fields.items()
            tables[name] = [_key(name, *each) for each in fields if not _lists_tables(each[1])]
        elif name != "version":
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
    listed += [True, False] * (bool in parts)
    is_text = str in parts or any(isinstance(value, str) for value in listed)
    is_text &= not any(get_origin(part) in (dict, list, tuple) for part in parts)
    default = "" if field.is_required() or field.default_factory else _as_typed(field.default)
    return Key(table, name, (*map(_as_typed, listed),), is_text, default, field.is_required())


def _parts(annotation: Any) -> Iterator[Any]:
    yield annotation
    if get_origin(annotation) not in (Literal, dict, list, tuple):
        for inner in get_args(annotation):
            yield from _parts(inner)


def _as_typed(value: Any) -> str:
    """Return a value as it stands after the = of a TOML file, but text without its quotes."""
    if value is None or isinstance(value, str):
        return str(value or "")
    if isinstance(value, Mapping):
        inline = tomlkit.inline_table()
        inline.update(value)
        return inline.as_string()
    return str(tomlkit.item(value).as_string())


class BenchDocument:
    """`path` is None for a new bench, which starts as the commented template."""

    def __init__(self, path: Path | None) -> None:
        self.path = path
        self._left_out: dict[str, Any] = {}
        self.text = _read(path) if path else bench_template(sim=False)

    def content(self) -> Any:
        """Raises InputError if the text is not TOML."""
        try:
            return tomlkit.parse(self.text)
        except TOMLKitError as error:
            raise InputError(f"This is not valid TOML: {error}.") from None

    def typed(self, content: Any, key: Key) -> str:
        table = content.get(key.table) if key.table else content
        return _as_typed(table.get(key.name)) if isinstance(table, Mapping) else ""

    def set_key(self, key: Key, typed: str) -> None:
        """An empty text takes the key out. One that is no TOML value, such as 10mA, is quoted."""
        content = self.content()
        table = content[key.table] if key.table else content
        if not typed:
            table.pop(key.name, None)
        else:
            try:
                table[key.name] = typed if key.is_text else tomlkit.value(typed)
            except TOMLKitError:
                table[key.name] = typed
        self.text = content.as_string()

    def set_table(self, name: str, present: bool) -> None:
        """A table that is taken out and put back has its keys again."""
        content = self.content()
        if present:
            content[name] = self._left_out.pop(name) if name in self._left_out else _new_table(name)
        else:
            self._left_out[name] = content.pop(name)
        self.text = content.as_string()

    def mistake(self) -> str:
        """Return what is wrong, or "". A user's own driver class is loaded only on saving."""
        with tempfile.TemporaryDirectory() as folder:
            draft = Path(folder, "bench.toml")
            draft.write_text(self.text, encoding="utf-8", errors="replace")
            try:
                load_toml(draft, BenchConfig)
            except InputError as error:
                return str(error).replace(f"{draft}: ", "").replace(str(draft), "This")
        return ""

    def save(self, path: Path) -> None:
        """A file with a mistake in it never takes the place of the one before."""
        try:
            with atomic_write(path.resolve()) as draft:
                draft.write_text(self.text, encoding="utf-8", errors="replace", newline="")
                load_bench_file(draft)
        except InputError as error:
            raise InputError(str(error).replace(f"{draft}: ", "")) from None
        except OSError as error:
            raise InputError(f"Cannot write {path}: {error.strerror}.") from None
        self.path = path


def _new_table(name: str) -> Any:
    """A new unit starts with the gate's cautious limits, since an empty one would have none."""
    table = tomlkit.table()
    if name in ROLES:
        gate = tomllib.loads(bench_template(sim=False))["gate"]
        table.update({key: gate[key] for key in ("model", "max_voltage", "max_current")})
    return table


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
