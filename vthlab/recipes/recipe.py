"""The recipe file: an ordered list of tests for one device."""

from pathlib import Path
from typing import Any, Literal

import tomlkit
from pydantic import field_validator

from vthlab.support.toml_file import load_toml
from vthlab.support.writing import save_file
from vthlab.wafer.plan_types import PlanTable
from vthlab.wafer.subsite import DeviceTest

VERSION = 1
SHIPPED = Path(__file__).parent / "templates"


class Recipe(PlanTable):
    """Tests in the order of measuring. Each has a subsite's keys, less `index` and `pins`.

    Attributes:
        version: That of the file's format, 1.
        title: Your name for it.
        tests: Each may be given as a mapping, such as `{"procedure": "pair"}`.
    """

    version: Literal[1]
    title: str = ""
    tests: tuple[DeviceTest, ...]

    @field_validator("version", mode="before")
    @classmethod
    def _not_newer(cls, version: Any) -> Any:
        if isinstance(version, int) and version > VERSION:
            raise ValueError(f"this vthlab reads recipes of version {VERSION}. Update vthlab")
        return version

    @field_validator("tests", mode="before")
    @classmethod
    def _not_empty(cls, tables: Any) -> Any:
        if not (isinstance(tables, list | tuple) and tables):
            raise ValueError("give at least one [[tests]] table")
        return tables


def load_recipe(source: str | Path) -> Recipe:
    """Read a recipe from a TOML file, or by one of the names of `shipped_recipes`."""
    return load_toml(recipe_file(source), Recipe)


def recipe_file(source: str | Path) -> Path:
    return _shipped_files().get(str(source), Path(source))


def shipped_recipes() -> dict[str, Recipe]:
    """Return the recipes that come with vthlab, by name."""
    return {name: load_recipe(name) for name in _shipped_files()}


def save_recipe(recipe: Recipe, path: str | Path) -> Path:
    """Write it as TOML, whole or not at all, and return where it is."""
    document = recipe.model_dump(exclude_defaults=True)
    document["tests"] = [as_toml(test) for test in recipe.tests]
    text = tomlkit.dumps(document)
    return save_file(Path(path), lambda draft: draft.write_text(text, encoding="utf-8"))


def as_toml(test: DeviceTest) -> dict[str, Any]:
    """Return its keys as TOML can hold them, less those at their defaults."""
    return {"procedure": test.procedure} | test.model_dump(mode="json", exclude_defaults=True)


def _shipped_files() -> dict[str, Path]:
    return {path.stem: path for path in sorted(SHIPPED.glob("*.toml"))}
