"""Synthetic sites and fields."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from pyexageostat.arrays import Floats
from pyexageostat.covariances.model import Model, check_model
from pyexageostat.covariances.wrapper import Noiseless
from pyexageostat.data.checks import real_array, whole_number
from pyexageostat.data.frames import check_aligned
from pyexageostat.data.labelled import Tabular
from pyexageostat.data.locations import Rows
from pyexageostat.data.values import with_sizes
from pyexageostat.methods.auto import Auto, for_draws, resolve
from pyexageostat.methods.base import Method
from pyexageostat.methods.exact import Exact
from pyexageostat.responses.composite import composite_of
from pyexageostat.responses.gaussian import response_of
from pyexageostat.runtime.job import collective, computing
from pyexageostat.runtime.resources import require_memory

Seed = int | np.random.Generator | np.random.SeedSequence | None


def perturbed_grid(n: int, seed: Seed = None) -> Floats:
    """Irregular sites in the unit square that never come very close: ExaGeoStat's design.

    With m = ⌈√n⌉, site k is ((⌊k/m⌋ + ½ + u) / m, (k mod m + ½ + v) / m), where u and v are
    uniform on (−0.4, 0.4). Unless n is a square, the cells at the largest x stay empty.

    Parameters
    ----------
    n : int
        The number of sites.
    seed : int or numpy.random.Generator, optional
        For NumPy's default generator.

    Returns
    -------
    ndarray, shape (n, 2)
    """
    n = whole_number("n", n, minimum=1)
    require_memory(80 * n, f"{n:,} sites", lambda: "Use a smaller n.")
    side = math.isqrt(n - 1) + 1
    cells = np.column_stack(np.divmod(np.arange(n), side))
    return (cells + 0.5 + generator(seed).uniform(-0.4, 0.4, (n, 2))) / side


@collective
def simulate(
    model: Model,
    locations: Tabular,
    *,
    seed: Seed = None,
    method: Method | Auto = Exact(),
    size: int | None = None,
    normals: ArrayLike | None = None,
    exposure: Tabular | None = None,
    trials: Tabular | None = None,
) -> Floats:
    """Draw values with mean zero from a model: z = L·e, where Σ = L·Lᵀ includes the nugget.

    A warp, such as `Log`, then transforms them, and a model of counts draws those. The rows
    of Σ take the variables in turn at each site.

    Parameters
    ----------
    model : Model
        With every parameter a number.
    locations : array_like, shape (n,) or (n, columns)
        Coordinates, or longitude and latitude in degrees, as the model's metric says.
    seed : int or numpy.random.Generator, optional
        For NumPy's default generator.
    method : Method
        How Σ is factorised. L is lower triangular in the method's order of the sites, which
        ``order="given"`` makes the caller's.
    size : int, optional
        The number of independent fields, all from one factorisation.
    normals : array_like, optional
        The standard normal e, in place of a seed. It has the shape and the order of the result.
    exposure, trials : float or array_like, optional
        Each count's exposure or, for `Binomial`, its number of trials, in the shape of one
        field. They are 1 by default.

    Returns
    -------
    ndarray, shape (n,) or (size, n)
        In the order of `locations`. A multivariate model adds a last axis, of variables.

    Examples
    --------
    >>> sites = egs.perturbed_grid(100, seed=0)
    >>> egs.simulate(egs.Matern(1, 0.1, 0.5), sites, size=3, seed=0).shape
    (3, 100)
    """
    check_aligned(locations=locations, normals=normals, exposure=exposure, trials=trials)
    places = check_model(model).parse_locations("locations", locations)
    model = model.adapted(places, None)
    model.known_parameters()
    rng = generator(seed) if normals is None else None
    shape, composite = model.result_shape(len(places)), composite_of(model)
    rows = model.field.rows_at(places)
    rows = with_sizes(rows, model.size_name, None, exposure=exposure, trials=trials)
    draws = []
    for part, own in zip(model.parts.values(), composite.targets(rows), strict=True):
        noise = standard_normals(shape, size, rng or seed, normals)
        draws.append(_drawn(part, own, method, noise.reshape(-1, len(own)), rng))
    return composite.joined_draws(draws, rng).reshape(noise.shape)


def _drawn(
    model: Model,
    rows: Rows,
    method: Method | Auto,
    normals: Floats,
    rng: np.random.Generator | None,
) -> Floats:
    theta, field, response = model.known_parameters(), model.field, response_of(model)
    deviations, noise = field.deviations(theta), response.noise_distribution(theta)
    if rng is None and not noise.is_normal:
        raise ValueError("normals fixes the field, but not Student's noise: give a seed")
    normal = field if noise.is_normal else Noiseless(field)
    with computing("simulate") as job:
        plan = resolve(job, for_draws(job, method, rows), field, rows).plan(job, normal, rows)
        fields = np.empty_like(normals)
        fields[:, plan.order] = plan.draws(theta, normals[:, plan.order].T, rng).T
    fields *= deviations[rows.variable]
    if rng and not noise.is_normal:
        fields += np.sqrt(field.noise(theta).of(rows)) * noise.draws(rng, fields.shape)
    return response.transform(theta, rows).draws(fields, rng)


def generator(seed: Seed) -> np.random.Generator:
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise ValueError(
            f"seed must be a non-negative integer or a NumPy Generator, not {seed!r}"
        ) from None


def standard_normals(
    shape: tuple[int, ...], size: int | None, seed: Seed, normals: ArrayLike | None
) -> Floats:
    """Standard normals for `size` fields of this shape: the caller's, checked, or new ones."""
    full = shape if size is None else (whole_number("size", size, minimum=1), *shape)
    if normals is None:
        require_memory(
            32 * math.prod(full), f"a result of shape {full}", lambda: "Use a smaller size."
        )
        return generator(seed).standard_normal(full)
    if seed is not None:
        raise ValueError("give seed or normals, not both")
    noise = real_array("normals", normals)
    if noise.shape != full and not (size is None and noise.shape[1:] == shape):
        raise ValueError(f"normals must have the result's shape, {full}, not {noise.shape}")
    if not np.isfinite(noise).all():
        raise ValueError("normals has NaN or infinity")
    return noise
