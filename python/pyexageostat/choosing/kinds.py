"""Sending classes and directions from `choose` to their own choosers."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar, cast

import numpy as np

from pyexageostat.choosing.classes import choose_classes
from pyexageostat.choosing.directions import choose_directions
from pyexageostat.choosing.reading import read_frame
from pyexageostat.data import kinds
from pyexageostat.data.checks import listed, refuse_rows
from pyexageostat.data.frames import check_aligned, column_names
from pyexageostat.data.labelled import Labelled
from pyexageostat.diagnostics import of_data
from pyexageostat.diagnostics.diagnosis import Diagnosis, warn_of
from pyexageostat.errors import ConvergenceWarning, DataWarning
from pyexageostat.files import cf
from pyexageostat.files.array_raster import as_raster, is_raster
from pyexageostat.files.raster import Raster
from pyexageostat.likelihood.problem import Problem
from pyexageostat.notes import collecting, note
from pyexageostat.results.choice import Choice

Choose = TypeVar("Choose", bound=Callable[..., Choice])
_CHOOSERS = {"class": choose_classes, "direction": choose_directions}
_BESIDE = ("error_variance", "error_sd", "exposure", "trials", "censored")


def with_classes_and_directions(of_amounts: Choose) -> Choose:
    """Extend `choose` to values that are stated to be classes or directions, or plainly are."""
    signature = inspect.signature(of_amounts)

    @functools.wraps(of_amounts)
    def choose(*unnamed: Any, **named: Any) -> Choice:
        bound = signature.bind(*unnamed, **named)
        bound.apply_defaults()
        options = dict(bound.arguments)
        locations, values, response = map(options.pop, ("locations", "values", "response"))
        is_open = response is None and all(options[name] is None for name in ("model", *_BESIDE))
        if response in (None, *_CHOOSERS):
            if values is None and is_raster(locations) and not hasattr(locations, "coords"):
                locations = as_raster(locations, "the raster")  # once, for its name and its cells
            with collecting() as notes:
                choice = _if_no_amounts(locations, values, response, is_open, options, of_amounts)
            if choice:
                warn_of(choice.diagnoses, ConvergenceWarning)
                return replace(
                    choice, notes=(*dict.fromkeys([*notes, *map(str, choice.diagnoses)]),)
                )
        if isinstance(values, Labelled):
            values = replace(values, about=replace(values.about, is_circular=False))
        choice = of_amounts(locations, values, response=response, **options)
        return _with_doubts(choice) if is_open else choice

    return cast(Choose, choose)


def _if_no_amounts(
    locations: Any,
    values: Any,
    response: str | None,
    is_open: bool,
    options: dict[str, Any],
    of_amounts: Callable[..., Choice],
) -> Choice | None:
    """The choice for classes or directions, or None if the values are neither."""
    name, is_marked = _name_and_mark(locations if values is None else values)
    reach = 0.0 if is_marked else kinds.least_reach_of_directions(name)
    if classes := kinds.as_classes(values, response == "class"):
        check_aligned(locations=locations, values=values, covariates=options["covariates"])
        values, response = _from_text(classes, response, reach is not None)
    elif is_open and reach is not None:
        response = _if_directions(locations, values, options, reach)
    if response is None:
        return None
    of_data.describe(frame := _frame(locations, values, options, response))
    return _CHOOSERS[response](frame, options, of_amounts)


def _name_and_mark(given: Any) -> tuple[str, bool]:
    """The name of a lone variable in any form, and whether CF says that it is a direction."""
    names, is_marked = column_names(given), cf.is_direction(getattr(given, "attrs", {}))
    if isinstance(given, Labelled):
        names, is_marked = given.names, given.about.is_circular
    elif isinstance(given, Raster):
        names, is_marked = tuple(given.bands), given.is_direction
    elif arrays := [*getattr(given, "data_vars", {}).values()]:
        fields = [
            each for each in arrays if each.ndim and not cf.axis_named(str(each.name), each.attrs)
        ]
        return _name_and_mark(fields[0]) if len(fields) == 1 else ("", False)
    return (names[0] if names and len(names) == 1 else ""), is_marked


def _from_text(classes: Labelled, response: str | None, is_named: bool) -> tuple[Labelled, str]:
    """The values and the response for a column of classes, which may be points of the compass."""
    degrees = kinds.compass_degrees(classes.column_levels()[0] or ())
    if degrees is not None and (response == "direction" or (response is None and is_named)):
        note("taking the points of the compass as directions (see `response`)")
        return Labelled(degrees[classes.numbers.astype(np.intp)], classes.names), "direction"
    if response == "direction":
        raise ValueError("directions must be degrees, or points of the compass such as NNE")
    if response is None:
        note("taking the values as classes (see `response`)")
    return classes, "class"


def _if_directions(
    locations: Any, values: Any, options: dict[str, Any], reach: float
) -> str | None:
    """The response "direction", if values with a direction's name lie as degrees do."""
    with collecting(is_passed_on=False):
        numbers = _frame(locations, values, options, None).data.values.numbers
    low, high = np.nanmin(numbers), np.nanmax(numbers)
    if max(-low, high) > reach and (0 <= low <= high <= 360 or -180 <= low <= high <= 180):
        note("taking the values as directions, in degrees (see `response`)")
        return "direction"
    return None


def _frame(locations: Any, values: Any, options: dict[str, Any], response: str | None) -> Problem:
    """The data under the simplest model, if they suit this response."""
    for name in (*_BESIDE, "limits") if response else ():
        if options[name] is not None:
            raise ValueError(f"`response` {response} takes no `{name}`: leave it out")
    roles = {name: options[name] for name in ("smooth", "groups")}
    frame, _ = read_frame(
        locations,
        values,
        options["covariates"],
        dict.fromkeys(_BESIDE),
        roles | {"trend": options["trend"]},
        options["metric"],
        options["time"],
        options["model"],
        response="gaussian",
    )
    numbers = frame.data.values.numbers
    if response and (numbers.shape[1] > 1 or frame.model.field is not frame.model):
        raise ValueError(
            f"`response` {response} takes one variable, and any `model` must be Gaussian"
        )
    if response == "direction":
        advice = ". If that is a code for a calm or for no data, leave those rows out"
        refuse_rows("values", "lies beyond ±360°", np.abs(numbers[:, 0]) > 360, advice)
    return frame


def _with_doubts(choice: Choice) -> Choice:
    """A choice of amounts, with a diagnosis and a warning if its values may be something else."""
    data, doubts = choice.data, []
    for name, column in zip(data.variable_names, data.values.numbers.T, strict=True):
        values, called = column[~np.isnan(column)], name if data.values.names else "the variable"
        if kinds.look_like_angles(values, name):
            sentence = f"{called} is named like a direction, but is averaged as plain numbers"
            advice = "If it is one, map it alone and in degrees, without any codes such as -1"
            doubts.append(Diagnosis("direction", sentence, advice))
        elif kinds.look_like_codes(values, name):
            codes = listed([f"{code:.0f}" for code in np.unique(values)])
            sentence = f"{called} has only the whole numbers {codes}, which the map averages"
            advice = 'If they are codes, state `response="class"`, and else another `response`'
            doubts.append(Diagnosis("codes", sentence, advice))
    if not doubts:
        return choice
    warn_of(doubts, DataWarning)
    own = (*choice._own_diagnoses, *doubts)
    return replace(choice, _own_diagnoses=own, notes=(*choice.notes, *map(str, doubts)))
