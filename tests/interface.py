"""The package's public names, signatures and command-line flags, as plain data."""

import argparse
import dataclasses
import inspect

import pyexageostat as egs
from pyexageostat import compat, plot
from pyexageostat.cli.arguments import build_parser
from pyexageostat.compat import cpp

# What a program can ask of a model. Its other members serve the pipeline.
MODEL_MEMBERS = {
    "__add__",
    "fixed_values",
    "free_names",
    "has_time",
    "is_multivariate",
    "known_values",
    "metric",
    "parameters",
    "variables",
    "with_values",
}


def arguments(function):
    """Each as 'kind name' or 'kind name=default'."""
    return [
        f"{each.kind.name.lower()} {each.name}"
        + ("" if each.default is each.empty else f"={default(each.default)}")
        for each in inspect.signature(function).parameters.values()
    ]


def default(value):
    return type(value).__name__ if dataclasses.is_dataclass(value) else repr(value)


def members(kind):
    names = {name for name in dir(kind) if not name.startswith("_")}
    if hasattr(kind, "known_values"):
        return MODEL_MEMBERS
    if hasattr(kind, "ordering"):
        return {"ordering"}
    if kind is egs.KrigingRegressor:  # the rest is scikit-learn's
        return {"fit", "predict"}
    return set() if issubclass(kind, Exception) else names - {"assemble"}


def functions_of(module):
    return [
        name
        for name, found in vars(module).items()
        if not name.startswith("_") and callable(found) and found.__module__ == module.__name__
    ]


def signatures():
    """By dotted name. An attribute that is not called has None."""
    found = {}
    for prefix, module, names in (
        ("", egs, [*egs.__all__, "KrigingRegressor"]),
        ("compat.", compat, compat.__all__),
        ("compat.cpp.", cpp, functions_of(cpp)),
        ("plot.", plot, functions_of(plot)),
    ):
        for name in names:
            thing = getattr(module, name)
            is_error = inspect.isclass(thing) and issubclass(thing, Exception)
            found[prefix + name] = None if is_error else arguments(thing)
            for member in sorted(members(thing)) if inspect.isclass(thing) else ():
                own = getattr(thing, member, None)
                is_method = inspect.isfunction(own) and member != "__add__"
                if hasattr(thing, member):
                    found[f"{prefix}{name}.{member}"] = arguments(own) if is_method else None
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
