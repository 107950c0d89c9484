"""Describe the public surface as plain data, so that a later release can be compared with it."""

import dataclasses
import enum
import inspect
from importlib import import_module

import typer
from pymeasure.experiment import Parameter, Procedure

SUBPACKAGES = (
    "analysis batch bench extraction files gui instruments mock_instruments plots procedures wafer"
)
PACKAGES = ["vthlab", *(f"vthlab.{name}" for name in SUBPACKAGES.split())]
NAMED_ONLY_IN_THE_DOCS = ["vthlab.errors.UnsafeOutputError", "vthlab.stopping.stop_on_signals"]
PLAIN = (type(None), bool, int, float, str)


def public_names():
    listed = [f"{home}.{name}" for home in PACKAGES for name in import_module(home).__all__]
    return listed + NAMED_ONLY_IN_THE_DOCS


def look_up(dotted):
    home, _, name = dotted.rpartition(".")
    return getattr(import_module(home), name)


def describe(thing):
    if inspect.isclass(thing):
        own = not issubclass(thing, enum.Enum | Exception)
        return {"arguments": arguments(thing) if own else None, "members": members(thing)}
    if callable(thing):
        return {"arguments": arguments(thing)}
    return {"keys": list(thing)}


def arguments(function):
    """For each argument its name, its kind and its default: "required", or the text of it."""

    def default(value):
        if value is inspect.Parameter.empty:
            return "required"
        return repr(value) if isinstance(value, PLAIN) else "optional"

    parameters = inspect.signature(function).parameters.values()
    return [[one.name, one.kind.name, default(one.default)] for one in parameters]


def members(cls):
    """The public attributes that vthlab gives a class, with the arguments of its methods."""
    found = {}
    if dataclasses.is_dataclass(cls):
        found |= {field.name: None for field in dataclasses.fields(cls)}
    found |= dict.fromkeys(getattr(cls, "model_fields", ()))
    if issubclass(cls, Procedure):  # A kind that wraps another holds that one's settings too.
        found |= dict.fromkeys(cls().parameter_objects())
    for base in cls.__mro__:
        if base.__module__.startswith("vthlab"):
            found |= dict.fromkeys(vars(base))
    described = {}
    for name in sorted(name for name in found if not name.startswith(("_", "model_"))):
        value = inspect.getattr_static(cls, name, getattr(cls, name, None))
        if isinstance(value, Parameter):
            described[name] = {"setting": value.name, "default": repr(value.default)}
        elif isinstance(value, enum.Enum) or (issubclass(cls, enum.Enum) and name.isupper()):
            described[name] = {"value": getattr(cls, name).value}
        elif inspect.isfunction(value) or isinstance(value, classmethod | staticmethod):
            described[name] = {"arguments": arguments(getattr(cls, name))}
        else:
            described[name] = {}
    return described


def commands():
    """For each command, its positional arguments in order and its flags."""

    def walk(command, path):
        positional = [one.name for one in command.params if one.param_type_name == "argument"]
        flags = {
            flag: "switch" if one.is_flag else "value"
            for one in command.params
            if one.param_type_name == "option"
            for flag in (*one.opts, *one.secondary_opts)
        }
        yield path, {"positional": len(positional), "flags": flags}
        for name, inner in getattr(command, "commands", {}).items():
            yield from walk(inner, f"{path} {name}")

    return dict(walk(typer.main.get_command(import_module("vthlab.cli").app), "vthlab"))


def method_options():
    table = import_module("vthlab.extraction").METHODS
    return {name: {k: repr(v) for k, v in row.options.items()} for name, row in table.items()}
