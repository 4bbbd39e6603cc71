"""Predicting each observation from others: leave-one-out, and folds."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from pyexageostat.arrays import Indices
from pyexageostat.data.checks import real_number, whole_number
from pyexageostat.data.locations import Locations
from pyexageostat.data.observations import Observations, Source
from pyexageostat.prediction.distribution import Prediction, TransformedPrediction
from pyexageostat.prediction.posterior import Posterior, Targets


def leave_one_out(posterior: Posterior, data: Observations) -> Prediction:
    rows, model = data.rows, posterior.model
    mean, variance = np.full((2, len(rows.locations), len(model.variables)), np.nan)
    mean[rows.site, rows.variable], variance[rows.site, rows.variable] = posterior.left_out()
    shape = model.result_shape(len(rows.locations))
    gaussian = Prediction(mean.reshape(shape), variance.reshape(shape))
    transform = posterior.transform(Targets(rows, data.source.covariates.numbers))
    return gaussian if transform is None else TransformedPrediction.of(gaussian, transform, True)


def assign_folds(
    locations: Locations, folds: int, block_size: float | None, rng: np.random.Generator
) -> Indices:
    """Each site's fold. Sites, or blocks of them, are shuffled and dealt out in turn."""
    folds, group = whole_number("folds", folds, minimum=2), np.arange(len(locations))
    if block_size is not None:
        if not real_number("block_size", block_size) > 0:
            raise ValueError(f"block_size must be positive, not {block_size}")
        cells = np.floor((locations.space - locations.space.min(axis=0)) / block_size)
        group = np.unique(cells, axis=0, return_inverse=True)[1].ravel()
    if group.max() + 1 < folds:
        what = "sites" if block_size is None else f"blocks of size {block_size:g}"
        raise ValueError(f"{folds} folds are too many for {group.max() + 1} {what}")
    return rng.permutation(group.max() + 1)[group] % folds


def by_folds(
    source: Source, fold: Indices, predict: Callable[[Source, Source], Prediction]
) -> Prediction:
    """predict(train, test) for each fold, put together in the order of the data."""
    parts = [predict(source.take(fold != k), source.take(fold == k)) for k in range(fold.max() + 1)]
    return _joined(parts, np.argsort(np.argsort(fold, kind="stable")))


def _joined(parts: Sequence[Any], order: Indices) -> Any:
    if not is_dataclass(parts[0]):
        return np.concatenate(parts)[order]
    names = [field.name for field in fields(parts[0])]
    kind: Any = type(parts[0])
    return kind(*(_joined([getattr(part, name) for part in parts], order) for name in names))
