"""Plots, with matplotlib. Each draws on `ax`, or on new axes, and returns them."""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pyexageostat.arrays import Floats
from pyexageostat.covariances.surfaces import LOCAL_PARAMETERS
from pyexageostat.data.checks import one_of
from pyexageostat.data.frames import check_aligned
from pyexageostat.data.geography import geometry_of
from pyexageostat.data.labelled import Labelled, Tabular
from pyexageostat.distributions.prediction import Prediction
from pyexageostat.extras import import_extra
from pyexageostat.maps.pictures import draw_field, new_figure
from pyexageostat.validation.scores import true_values
from pyexageostat.validation.variogram import Variogram

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Fitted = Any  # a `Fit`, whose report draws with this module
_MOST_NAMED = 15
PIT_CAPTION = "Where held-out values fell in their predictions. The bars should be about level."


def variogram(source: Fitted | Variogram | Sequence[Variogram], ax: Axes | None = None) -> Axes:
    """The empirical variogram and, if it comes from a fit, the model's curve.

    Several, such as those of four directions, are drawn in a colour each.
    """
    source, ax = source.variogram() if hasattr(source, "variogram") else source, _axes(ax)
    several = [source] if isinstance(source, Variogram) else source
    for found in several:
        label = "empirical" if found.direction is None else f"{found.direction:g}°"
        [points] = ax.plot(found.distance, found.semivariance, "o", label=label)
        if found.fitted is not None:
            style: dict[str, Any] = (
                {"color": points.get_color()} if several[1:] else {"label": "fitted"}
            )
            ax.plot(found.distance, found.fitted, **style)
        if found.fitted is not None or found.direction is not None:
            ax.legend()
    is_cross, in_time = several[0].is_cross, several[0].in_time
    ax.set(xlabel="time lag" if in_time else "distance", xlim=(0, None))
    if is_cross:
        low, high = ax.get_ylim()
        ax.set(ylabel="cross semivariance", ylim=(min(low, 0), max(high, 0)))
    else:
        ax.set(ylabel="semivariance", ylim=(0, None))
    return ax


def effects(
    fit: Fitted, axes: Sequence[Axes] | None = None, *, level: float = 0.95, variable: int = 0
) -> Any:
    """Each covariate's `Fit.effect`, with a band or bars. It returns an array of axes, one each."""
    if not (found := fit.effects()):
        raise ValueError("this fit has no covariates")
    if axes is None:
        rows, columns = -(-len(found) // 3), min(len(found), 3)
        figure = import_extra("matplotlib.pyplot", "plot").figure(
            figsize=(4 * columns, 3 * rows), layout="constrained"
        )
        axes = [figure.add_subplot(rows, columns, k + 1) for k in range(len(found))]
    if (panels := np.ravel(np.array(axes, object))).size < len(found):
        raise ValueError(f"axes must have one for each of the {len(found)} effects")
    for k, (name, effect) in enumerate(found.items()):
        _draw_effect(fit, k, name, effect, level, variable, panels[k])
    return panels[: len(found)]


def _draw_effect(
    fit: Fitted, k: int, name: str, effect: Any, level: float, variable: int, ax: Axes
) -> None:
    own = Prediction(_column(effect.mean, variable), _column(effect.variance, variable))
    table = fit.data.covariates
    if table.column_levels()[column := k % table.numbers.shape[1]]:
        _draw_levels(ax, effect.values, own, level)
    else:
        ax.fill_between(effect.values, *own.interval(level), alpha=0.25, linewidth=0)
        ax.plot(effect.values, own.mean)
        rug = np.quantile(table.numbers[:, column], np.linspace(0, 1, 200), method="nearest")
        ax.plot(rug, 0 * rug, "|", color="black", alpha=0.3, transform=ax.get_xaxis_transform())
    ax.axhline(0, color="black", linestyle=":", linewidth=0.8)
    ax.set_xlabel(name, parse_math=False)
    ax.set_ylabel("effect")


def _draw_levels(ax: Axes, levels: Any, effect: Prediction, level: float) -> None:
    """Draw the effects of a class's levels. Many are sorted, and go without their names."""
    are_few = len(levels) <= _MOST_NAMED
    order = np.arange(len(levels)) if are_few else np.argsort(effect.mean)
    places = np.arange(len(levels))
    low, high = effect.interval(level)
    ax.vlines(places, low[order], high[order], alpha=0.5)
    ax.plot(places, effect.mean[order], "o" if are_few else ".")
    names = [str(each) for each in levels] if are_few else []
    ax.set_xticks(places[: len(names)], names, rotation=45, ha="right", parse_math=False)


def prediction(
    targets: Tabular, predicted: Prediction, ax: Axes | None = None, *, variable: int = 0
) -> Axes:
    """A map of the means, over the targets' first two columns: an image if they form a grid."""
    return field(targets, _column(predicted.mean, variable), ax, label="prediction")


def uncertainty(
    targets: Tabular, predicted: Prediction, ax: Axes | None = None, *, variable: int = 0
) -> Axes:
    """A map of the standard deviations, as `prediction` draws the means."""
    deviation = _column(predicted._deviation(), variable)
    return field(targets, deviation, ax, label="standard deviation", cmap="magma")


def field(
    sites: Tabular, values: ArrayLike, ax: Axes | None = None, *, label: str = "", **style: Any
) -> Axes:
    """A map of any values, with a colour bar. Sites with one coordinate give a curve."""
    check_aligned(sites=sites, values=values)
    given = Labelled.parse("sites", sites, may_have_dates=geometry_of(sites) is None)
    z = np.asarray(values)
    ax = _axes(ax)
    if z.shape != (len(given.numbers),):
        raise ValueError(f"there are {len(given.numbers)} sites, but values of shape {z.shape}")
    return draw_field(given, z, ax, label, **style)


def local_parameter(fit: Fitted, name: str = "variance", ax: Axes | None = None) -> Axes:
    """A map of the "variance", "range" or "nugget" of a `Nonstationary` fit, at its sites."""
    if (varying := _varying(fit)) is None:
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
    return draw_pit(steps_of_the_cdf(predicted, values), _axes(ax), bins)


def steps_of_the_cdf(predicted: Prediction, values: ArrayLike) -> Floats:
    """The predicted chances to lie below each value, and then those to be at most that value."""
    truth = true_values(predicted, values)
    return np.array([predicted.probability_below(truth), predicted.cdf(truth)])


def draw_pit(steps: Floats, ax: Axes, bins: int = 10) -> Axes:
    low, high = steps[:, ~np.isnan(steps[1])]
    edges = np.linspace(0, 1, bins + 1)
    step = np.maximum(high - low, 1e-12)
    below = [np.clip((edge - low) / step, 0, 1).sum() for edge in edges[1:-1]]
    counts = np.diff([0, *below, len(high)])
    ax.hist(edges[:-1], edges.tolist(), weights=counts, density=True, rwidth=0.95)
    ax.axhline(1, color="black", linestyle=":")
    ax.set(xlabel="PIT", ylabel="density")
    return ax


class Panel(NamedTuple):
    draw: Callable[[Axes], Any]
    caption: str


def checks(fit: Fitted, predicted: Prediction, values: ArrayLike) -> Any:
    """A figure of all that shows whether a fit suits its data. The predictions are held out ones.

    It has the variograms that the model calls for, `pit`, and any `effects`, local parameters and
    `ranks`.
    """
    panels = check_panels(fit, steps_of_the_cdf(predicted, values))
    figure, grid = new_figure(-(-len(panels) // 4), min(len(panels), 4))
    for panel, ax in itertools.zip_longest(panels, grid.ravel()):
        panel.draw(ax) if panel else ax.remove()
    return figure


def check_panels(fit: Fitted, steps: Floats) -> list[Panel]:
    names, field = fit.variable_names, fit.model.field
    is_turned = any(name.startswith("angle") for name in field.parameters())
    ways = (0, 45, 90, 135) if is_turned else (None,)
    kinds: dict[str, list[dict[str, Any]]] = {
        name: [{"variable": k, "direction": way} for way in ways] for k, name in enumerate(names)
    }
    kinds |= {f"{names[0]} and {names[k]}": [{"variable": (0, k)}] for k in range(1, len(names))}
    kinds |= {f"{names[0]}, in time": [{"in_time": True}]} if field.has_time else {}

    def titled(found: list[Variogram], title: str, ax: Axes) -> None:
        needs_title = fit.data.values.names or len(kinds) > 1
        variogram(found, ax).set_title(title if needs_title else "", parse_math=False)

    panels = []
    caption = "The variogram: how values differ with separation. A line should follow its dots."
    for title, each in kinds.items():
        with contextlib.suppress(ValueError):  # no site has both, or is measured twice
            found = [fit.variogram(**how) for how in each]
            panels.append(Panel(partial(titled, found, title), caption))
    panels.append(Panel(partial(draw_pit, steps), PIT_CAPTION))
    varying = _varying(fit)
    for name in varying.vary if varying and varying.surfaces.knots else ():
        if np.array(varying.surfaces.heights)[:, LOCAL_PARAMETERS.index(name)].any():
            panels.append(Panel(partial(local_parameter, fit, name), f"How the {name} varies."))
    if fit.ranks is not None:
        panels.append(Panel(partial(ranks, fit), "The ranks of the approximation's tiles."))
    for k, (name, effect) in enumerate(fit.effects().items()):
        caption = f"The effect of {name} on the model's own scale, with its 95% interval."
        panels.append(Panel(partial(_draw_effect, fit, k, name, effect, 0.95, 0), caption))
    return panels


def ranks(fit: Fitted, ax: Axes | None = None) -> Axes:
    """The rank of each tile below the diagonal, for a fit with `TLR`."""
    if fit.ranks is None:
        raise ValueError("only a fit with method=TLR() has ranks")
    ax = _axes(ax)
    drawn = ax.imshow(np.where(np.tri(len(fit.ranks), k=-1), fit.ranks, np.nan))
    ax.set(xlabel="tile column", ylabel="tile row")
    ax.locator_params(integer=True)
    ax.figure.colorbar(drawn, ax=ax, label="rank")
    return ax


def _varying(fit: Fitted) -> Any:
    """The fit's `Nonstationary` model, if it has one. Of a hurdle's two, it is the amounts'."""
    found = [part.field.varying for part in fit.model.parts.values() if part.field.varying]
    return found[-1] if found else None


def _axes(ax: Axes | None) -> Axes:
    return ax or import_extra("matplotlib.pyplot", "plot").subplots(layout="constrained")[1]


def _column(array: Floats, variable: int) -> Floats:
    return array.reshape(len(array), -1)[:, variable]
