"""Plots, with matplotlib. Each draws on `ax`, or on new axes, and returns them."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from pyexageostat.arrays import Floats
from pyexageostat.covariances.surfaces import LOCAL_PARAMETERS
from pyexageostat.data.checks import one_of
from pyexageostat.data.frames import check_aligned
from pyexageostat.data.geography import geometry_of
from pyexageostat.data.labelled import Labelled, Table
from pyexageostat.extras import import_extra
from pyexageostat.fitting.result import Fit
from pyexageostat.maps.pictures import draw_field
from pyexageostat.responses.distribution import Prediction
from pyexageostat.validation.scores import true_values
from pyexageostat.validation.variogram import Variogram

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def variogram(source: Fit | Variogram, ax: Axes | None = None) -> Axes:
    """The empirical variogram and, if it comes from a fit, the model's curve."""
    found, ax = source.variogram() if isinstance(source, Fit) else source, _axes(ax)
    ax.plot(found.distance, found.semivariance, "o", label="empirical")
    if found.fitted is not None:
        ax.plot(found.distance, found.fitted, label="fitted")
        ax.legend()
    ax.set(xlabel="distance", ylabel="semivariance", xlim=(0, None), ylim=(0, None))
    return ax


def prediction(
    targets: Table, predicted: Prediction, ax: Axes | None = None, *, variable: int = 0
) -> Axes:
    """A map of the means, over the targets' first two columns: an image if they form a grid."""
    return field(targets, _column(predicted.mean, variable), ax, label="prediction")


def uncertainty(
    targets: Table, predicted: Prediction, ax: Axes | None = None, *, variable: int = 0
) -> Axes:
    """A map of the standard deviations, as `prediction` draws the means."""
    deviation = _column(predicted._deviation(), variable)
    return field(targets, deviation, ax, label="standard deviation", cmap="magma")


def field(
    sites: Table, values: ArrayLike, ax: Axes | None = None, *, label: str = "", **style: Any
) -> Axes:
    """A map of any values, with a colour bar. Sites with one coordinate give a curve."""
    check_aligned(sites=sites, values=values)
    given, z, ax = (
        Labelled.parse("sites", sites, may_have_dates=geometry_of(sites) is None),
        np.asarray(values),
        _axes(ax),
    )
    if z.shape != (len(given.numbers),):
        raise ValueError(f"there are {len(given.numbers)} sites, but values of shape {z.shape}")
    return draw_field(given, z, ax, label, **style)


def local_parameter(fit: Fit, name: str = "variance", ax: Axes | None = None) -> Axes:
    """A map of the "variance", "range" or "nugget" of a `Nonstationary` fit, at its sites."""
    if (varying := fit.model.field.varying) is None:
        raise ValueError("only a fit of a Nonstationary model has local parameters")
    sites = fit.data.locations
    sites = Labelled(sites.numbers[:, : sites.numbers.shape[1] - fit.model.has_time], sites.names)
    local = varying.at(sites)[one_of("name", name, LOCAL_PARAMETERS)]
    scale = "log" if local.max() > 10 * local.min() else "linear"
    return field(sites, local, ax, label=f"local {name}", cmap="cividis", norm=scale)


def pit(
    predicted: Prediction, values: ArrayLike, ax: Axes | None = None, *, bins: int = 10
) -> Axes:
    """The histogram of ``predicted.cdf(values)``, which is flat when the model is right.

    A count or a censored value is spread evenly over its step of the cdf (Czado et al., 2009).
    """
    truth, ax = true_values(predicted, values), _axes(ax)
    low, high = predicted.probability_below(truth), predicted.cdf(truth)
    low, high = low[~np.isnan(high)], high[~np.isnan(high)]
    edges = np.linspace(0, 1, bins + 1)
    step = np.maximum(high - low, 1e-12)
    below = [np.clip((edge - low) / step, 0, 1).sum() for edge in edges[1:-1]]
    ax.hist(
        edges[:-1],
        edges.tolist(),
        weights=np.diff([0, *below, len(high)]),
        density=True,
        rwidth=0.95,
    )
    ax.axhline(1, color="black", linestyle=":")
    ax.set(xlabel="PIT", ylabel="density")
    return ax


def ranks(fit: Fit, ax: Axes | None = None) -> Axes:
    """The rank of each tile below the diagonal, for a fit with `TLR`."""
    if fit.ranks is None:
        raise ValueError("only a fit with method=TLR() has ranks")
    ax = _axes(ax)
    drawn = ax.imshow(np.where(np.tri(len(fit.ranks), k=-1), fit.ranks, np.nan))
    ax.set(xlabel="tile column", ylabel="tile row")
    ax.locator_params(integer=True)
    ax.figure.colorbar(drawn, ax=ax, label="rank")
    return ax


def _axes(ax: Axes | None) -> Axes:
    return ax or import_extra("matplotlib.pyplot", "plot").subplots(layout="constrained")[1]


def _column(array: Floats, variable: int) -> Floats:
    return array.reshape(len(array), -1)[:, variable]
