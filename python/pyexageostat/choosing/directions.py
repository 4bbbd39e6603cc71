"""Choosing the models of directions: one choice for their cosine, and one for their sine."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import minimize_scalar

from pyexageostat.choosing.folds import like_the_map
from pyexageostat.choosing.reading import places_of_the_map
from pyexageostat.data.labelled import Labelled
from pyexageostat.data.locations import first_equal
from pyexageostat.diagnostics.diagnosis import Diagnosis
from pyexageostat.distributions.directions import on_circle
from pyexageostat.errors import DataWarning, warn
from pyexageostat.likelihood.problem import Problem
from pyexageostat.notes import collecting
from pyexageostat.plot import steps_of_the_cdf
from pyexageostat.predicting.directions import Compass
from pyexageostat.results.choice import Choice
from pyexageostat.results.directions import DirectionChoice
from pyexageostat.validation.folds import Folds
from pyexageostat.validation.samples import sample_of
from pyexageostat.validation.scores import scores

_WIDENINGS = (0.25, 8.0)
_OF_THE_SURVEY = ("extrapolation", "copies", "no_dependence")  # if both components have them


def choose_directions(
    frame: Problem, options: dict[str, Any], choose: Callable[..., Choice]
) -> Choice:
    """The choice for a frame's values in degrees. `choose` is for amounts, with these options."""
    values = frame.data.values
    about = replace(values.about, is_circular=True, units=("degree",))
    data = replace(
        frame.data, values=replace(values, numbers=on_circle(values.numbers), about=about)
    )
    frame, degrees = Problem.of(frame.model, data), data.values.numbers
    if np.ptp(degrees) == 0:
        raise ValueError(f"every direction is {degrees[0, 0]:g}°, so there is nothing to map")
    if np.abs(values.numbers).max() <= 2 * np.pi:
        warn(
            "the directions are taken as degrees, but all lie within ±2π as radians do", DataWarning
        )
    # Axes that turn with the data leave north no special place. At 45° to their mean, both vary.
    compass = Compass(float(np.angle(np.exp(1j * np.radians(degrees)).sum(), deg=True)) - 45)
    options = options | {"covariates": data.covariates, "limits": (None, None)}
    options["robust"] = options["robust"] or False  # as no component lies beyond ±1
    # Rounded directions are tied, and ties at either end would be taken for a censoring limit.
    untied = 1e-13 * first_equal(data.locations.numbers)[:, None]
    with collecting(is_passed_on=False):
        parts = tuple(
            choose(
                data.locations,
                Labelled(each + untied, values.names),
                response="gaussian",
                **options,
            )
            for each in compass.components(degrees)
        )
    mapped = places_of_the_map(frame, options["targets"], options["where"])
    design, fold = like_the_map(frame, sample_of(frame), mapped), np.full(degrees.shape, -1)
    fold[design.tested, 0] = design.fold
    held_out = [part._predict_folds(Folds(fold, str(design))) for part in parts]

    def loss(log_widening: float) -> float:
        found = compass._replace(widening=np.exp(log_widening)).joined(*held_out)
        return -float(np.nanmean(found.log_density(degrees[:, 0])))

    widening = np.exp(minimize_scalar(loss, bounds=np.log(_WIDENINGS), method="bounded").x)
    compass = compass._replace(widening=float(widening))
    found = scores(prediction := compass.joined(*held_out), degrees)
    return DirectionChoice.of(
        table=tuple(
            row._replace(model=f"{name}: {row.model}", weight=row.weight / 2)
            for name, part in zip(("cosine", "sine"), parts, strict=True)
            for row in part.table
        ),
        score=found.crps,
        scores=found,
        folds=str(design),
        _frame=frame,
        _reach=design.reach,
        _own_diagnoses=_shared_diagnoses(*parts),
        _parts=parts,
        _compass=compass,
        _pit=steps_of_the_cdf(prediction, degrees),
    )


def _shared_diagnoses(cosine: Choice, sine: Choice) -> tuple[Diagnosis, ...]:
    kinds = {each.kind for each in sine.diagnoses}.intersection(_OF_THE_SURVEY)
    return tuple({each.kind: each for each in cosine.diagnoses if each.kind in kinds}.values())
