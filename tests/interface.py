"""The names and signatures that docs/api.md shows, and the command's flags, as plain data."""

import argparse
import dataclasses
import inspect
import pkgutil
import re
from pathlib import Path

from pyexageostat.cli.arguments import build_parser

API = Path(__file__).parents[1] / "docs" / "api.md"


def arguments(function):
    """Each as 'kind name' or 'kind name=default'."""
    return [
        f"{each.kind.name.lower()} {each.name}"
        + ("" if each.default is each.empty else f"={default(each.default)}")
        for each in inspect.signature(function).parameters.values()
    ]


def default(value):
    return type(value).__name__ if dataclasses.is_dataclass(value) else repr(value)


def public_names(module):
    own = [
        name
        for name, found in vars(module).items()
        if not name.startswith("_") and callable(found) and found.__module__ == module.__name__
    ]
    return getattr(module, "__all__", own)


def documented():
    """Each dotted name that the API reference renders."""
    pattern = r"^::: (\S+)(?:\s+options:\s+members: (.*))?"
    for name, listed in re.findall(pattern, API.read_text("utf-8"), re.MULTILINE):
        members = re.findall(r"\w+", listed)
        if listed == "null":
            members = public_names(pkgutil.resolve_name(name))
        yield from (name, *(f"{name}.{member}" for member in members))


def signatures():
    """The arguments by dotted name, or None for what users do not call."""
    found = {}
    for name in documented():
        thing = pkgutil.resolve_name(name)
        is_handed_out = name.rpartition(".")[2] in ("Fit", "Choice", "Predictor", "Table")
        is_error = inspect.isclass(thing) and issubclass(thing, Exception)
        is_called = callable(thing) and not (is_error or is_handed_out)
        found[name] = arguments(thing) if is_called else None
    return found


def flags():
    """By command and flag: how it takes its value, its default, and its choices."""
    [commands] = (a for a in build_parser()._actions if isinstance(a, argparse._SubParsersAction))
    return {
        f"{command} {name}": {
            "takes": f"{type(action).__name__} {action.nargs} {action.required}",
            "default": action.default,
            "choices": action.choices and list(action.choices),
        }
        for command, parser in commands.choices.items()
        for action in parser._actions
        for name in action.option_strings or [action.dest]
    }
