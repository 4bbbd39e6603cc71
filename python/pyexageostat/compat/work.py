"""What all three interfaces do, in upstream's terms: zero mean and interleaved values."""

from __future__ import annotations

import time as clock
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyexageostat.arrays import Floats
from pyexageostat.compat import streams
from pyexageostat.compat.kernels import Kernel
from pyexageostat.compat.r_values import RList, vector
from pyexageostat.covariances.base import Covariance
from pyexageostat.covariances.model import Model
from pyexageostat.data.checks import describe_rows, real_number, whole_number
from pyexageostat.data.locations import first_equal
from pyexageostat.errors import warn
from pyexageostat.estimation import fit as fit_model
from pyexageostat.fitting.standard_errors import asymptotic_covariance
from pyexageostat.methods.base import Method
from pyexageostat.methods.dst import DST
from pyexageostat.methods.exact import Exact
from pyexageostat.methods.tlr import TLR
from pyexageostat.prediction.efficiency import mloe_mmom
from pyexageostat.prediction.predict import predict as krige
from pyexageostat.simulation import simulate as draw


@dataclass(frozen=True, eq=False)
class Points:
    """Sites in upstream's columns, which are x, y and perhaps a third coordinate or a time."""

    columns: Floats
    kernel: Kernel
    metric: str

    @classmethod
    def parse(cls, kernel: Kernel, metric: str, **given: Any) -> Points:
        columns = {name: vector(name, value) for name, value in given.items()}
        if len({len(column) for column in columns.values()}) > 1:
            listed = ", ".join(f"{name} has {len(column)}" for name, column in columns.items())
            raise ValueError(f"the coordinates must have the same length, but {listed}")
        return cls(np.column_stack(list(columns.values())), kernel, metric)

    @classmethod
    def generate(
        cls, kernel: Kernel, metric: str, n: Any, seed: int, dimensions: int = 2, slots: Any = 1
    ) -> Points:
        sites = streams.grid_sites(whole_number("n", n, minimum=1), seed, dimensions)
        slots = whole_number("time_slots", slots, minimum=1)
        if not kernel.has_time:
            if slots > 1:
                raise ValueError("time_slots needs a space-time kernel: ugsm-st or bgsm-st")
            return cls(streams.in_morton_order(sites), kernel, metric)
        times = np.arange(1.0, slots + 1).repeat(len(sites))
        return cls(np.column_stack([np.tile(sites, (slots, 1)), times]), kernel, metric)

    def locations(self) -> Floats:
        """The sites as pyexageostat takes them. On the sphere, upstream's x is the latitude."""
        if self.metric == "euclidean":
            return self.columns
        if self.columns.shape[1] - self.kernel.has_time > 2:
            raise ValueError("great-circle distance takes two coordinates, not three")
        latitude, longitude = self.columns[:, :2].T
        is_beyond = np.abs(latitude) > 90
        if is_beyond.any():
            warnings.warn(
                f"x is the latitude under great-circle distance, but is beyond ±90 in "
                f"{describe_rows(np.flatnonzero(is_beyond))}: are x and y swapped?",
                RuntimeWarning,
                stacklevel=5,
            )
            turned = (latitude + 90) % 360
            longitude = longitude + 180 * (turned > 180)
            latitude = np.where(is_beyond, 90 - np.abs(turned - 180), latitude)
        return np.column_stack([longitude, latitude, self.columns[:, 2:]])

    def values(self, name: str, given: Any) -> Floats:
        z, count, variables = vector(name, given), len(self.columns), self.kernel.variables
        if len(z) != count * variables:
            each = f", with {variables} interleaved variables at each" if variables > 1 else ""
            raise ValueError(
                f"{name} must have length {count * variables}, to match the {count} locations"
                f"{each}, not {len(z)}"
            )
        return z.reshape(count, variables) if variables > 1 else z

    def model(self, theta: Any, name: str = "theta") -> Model:
        return self.kernel.known(vector(name, theta), self.metric, name)


def simulate(points: Points, theta: Any, seed: int) -> Floats:
    model, count = points.model(theta), len(points.columns)
    normals = streams.normals(count * points.kernel.variables, seed)
    normals = normals.reshape(model.result_shape(count))
    return draw(model, points.locations(), method=Exact(order="given"), normals=normals).ravel()


def dst(band: Any, tile_size: int, blocks: bool, name: str) -> Method:
    return DST(whole_number(name, band, minimum=1), tile_size, blocks, order="given")


def tlr(digits: Any, largest_rank: Any, tile_size: int) -> Method:
    """The TLR method for upstream's arguments.

    Ranks need no limit here. Our order of the sites keeps them low, whatever the caller's.
    """
    whole_number("the maximum rank", largest_rank, minimum=1)
    if not 0 < real_number("the TLR accuracy", digits) < 300:
        raise ValueError(f"the TLR accuracy counts digits, such as 9 for 1e-9, but is {digits}")
    return TLR(10.0 ** -float(digits), tile_size or None)


def estimate(
    points: Points,
    z: Floats,
    method: Method,
    bounds: dict[str, Any],
    max_iters: Any,
    checkpoint: str | None = None,
) -> RList:
    """Fit within bounds, and give the results in upstream's list.

    `bounds` holds the lower and the upper, under the names that the caller knows.
    """
    kernel = points.kernel
    lower, upper = (kernel.check(name, vector(name, given)) for name, given in bounds.items())
    if not np.all(lower <= upper):
        raise ValueError(f"{' must not exceed '.join(bounds)}, but they are {lower} and {upper}")
    cap = real_number("the maximum number of iterations", max_iters)
    started = clock.perf_counter()
    fit = fit_model(
        kernel.bounded(lower, upper, points.metric),
        points.locations(),
        z,
        method=method,
        trend="zero",
        checkpoint=checkpoint,
        max_evaluations=max(int(cap), 1) if 0 < cap < 2**31 else None,
    )
    seconds = clock.perf_counter() - started
    theta = np.clip(kernel.theta(fit.model, lower), lower, upper)

    def named(parameter: str) -> float | Floats | None:
        found = theta[[entry.name.partition("[")[0] == parameter for entry in kernel.entries]]
        return float(found[0]) if len(found) == 1 else found if len(found) else None

    variances = named("variance")
    if kernel.short_name == "bgsfm-s":  # whose θ holds weights in their place
        variances = fit.model.field.field_variances(fit.model.known_parameters())
    return RList(
        sigma_sq=variances,
        beta=named("range"),
        nu=named("smoothness"),
        time_per_iter=seconds / max(fit.evaluations, 1),
        total_time=seconds,
        no_iters=fit.evaluations,
        est_theta=theta,
        loglik=fit.loglik,
        converged=fit.converged,
        message=fit.message,
    )


def predict(train: Points, z: Floats, test: Points, theta: Any, name: str) -> Floats:
    model, sites, targets = train.model(theta, name), train.locations(), test.locations()
    return krige(model, sites, z, targets, trend="zero", variance=False).mean.ravel()


def efficiency(train: Points, test: Points, estimated: Any, true: Any) -> Floats:
    models = train.model(true, "true_theta"), train.model(estimated, "the estimated theta")
    truth, belief = (model.with_parameters(model.known_parameters()).field for model in models)
    sites, targets = train.locations(), test.locations()
    is_known = first_equal(np.vstack([sites, targets]))[len(sites) :] < len(sites)
    if is_known.any() and not truth.noise(truth.known_parameters()).nuggets.any():
        warn(
            f"{is_known.sum()} of the {len(targets)} test sites are training sites, where kriging "
            "has no error and nothing can be lost. They are left out",
            RuntimeWarning,
        )
        if not len(targets := targets[~is_known]):
            return np.zeros(2)
    return np.array([*mloe_mmom(truth, belief, sites, targets)])


def inverse_information(points: Points, theta: Any, name: str) -> Floats:
    model, entries = points.model(theta, name), points.kernel.entries
    if not isinstance(model, Covariance):
        raise ValueError(
            "the expected information is for Gaussian kernels. For a g-and-h field, use "
            "pyexageostat.fit(TukeyGH(...), ...).standard_errors()"
        )
    ours = asymptotic_covariance(model, points.locations(), [entry.name for entry in entries])
    pairs = zip(entries, vector(name, theta), strict=True)
    jacobian = [entry.scale * entry.power * value ** (entry.power - 1) for entry, value in pairs]
    return (ours / np.outer(jacobian, jacobian)).ravel()
