import dataclasses
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import oracle
import pyexageostat as egs
from helpers import exhaustive
from pyexageostat.methods.dense import ExactPlan


@pytest.mark.slow
@pytest.mark.parametrize(
    ("length", "smoothness"),
    [
        (length, nu) if i == j else exhaustive(length, nu)
        for i, length in enumerate([0.03, 0.1, 0.3])
        for j, nu in enumerate([0.5, 1, 2])
    ],
)
def test_reaches_the_maximum_in_the_papers_scenarios(length, smoothness):
    sites = egs.perturbed_grid(1600, seed=3)
    z = egs.simulate(egs.Matern(1, length, smoothness), sites, seed=4)
    fit = egs.fit(egs.Matern(), sites, z, trend="zero")
    best = oracle.matern_maximum(
        oracle.distances(sites, sites), np.empty((1600, 0)), z, [(length, smoothness)]
    )
    assert fit.converged
    assert fit.loglik == pytest.approx(best, abs=0.01)
    assert fit.evaluations <= 20


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "columns", "value", "metric"),
    [
        ("meuse.csv", ["x", "y"], "zinc", "euclidean"),
        ("meuse.csv", ["x", "y"], "elev", "euclidean"),
        exhaustive("rocky_mountain_precip.csv", ["lon", "lat"], "precip", "chordal"),
        exhaustive("north_american_rainfall.csv", ["lon", "lat"], "precip", "chordal"),
    ],
)
def test_reaches_the_maximum_on_real_data(read_data, name, columns, value, metric):
    table = read_data(name)
    sites, z = table[columns].to_numpy(float), table[value].to_numpy(float)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*smoothness is at its upper bound")
        fit = egs.fit(egs.Matern(nugget=None, metric=metric), sites, z)
    distance = oracle.distances(sites, sites, metric)
    extent = distance.max()
    starts = [(extent / 3, 0.5, 0.01), (extent / 30, 2, 0.3)][: 1 if len(z) > 1000 else 2]
    assert fit.converged
    assert fit.loglik > oracle.matern_maximum(distance, np.ones((len(z), 1)), z, starts) - 0.01
    assert fit.loglik == pytest.approx(oracle.loglik(fit.model, sites, z), abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("reml", [False, True])
def test_trend_covariates_and_reml(runtime, rng, field, reml):
    sites, z = field
    height = rng.normal(500, 80, len(z))
    z = z + 3 * sites[:, 0] + 0.02 * height
    options = {"trend": "linear", "covariates": height}
    fit = egs.fit(egs.Matern(nugget=None), sites, z, reml=reml, **options)
    x = oracle.design(fit.model, sites, **options)
    best = oracle.matern_maximum(oracle.distances(sites, sites), x, z, [(0.1, 1, 0.1)], reml)
    coefficients, spread = oracle.gls(oracle.covariance(fit.model, sites), x, z)
    assert fit.loglik == pytest.approx(best, abs=0.01)
    assert fit.loglik == pytest.approx(egs.loglik(fit.model, sites, z, reml=reml, **options))
    assert_allclose(fit.coefficients, coefficients, rtol=1e-7)
    assert_allclose(fit.coefficient_errors, np.sqrt(np.diag(spread)), rtol=1e-7)
    assert fit.aic == pytest.approx(-2 * fit.loglik + 2 * (4 + 4))
    assert_allclose(
        fit.predict(sites[:5] + 0.01, target_covariates=height[:5]).mean,
        oracle.predict(fit.model, sites, z, sites[:5] + 0.01, "linear", height, height[:5])[0],
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "model",
    [
        egs.Matern(nugget=0.3),
        egs.Matern(variance=1.0, nugget=None),
        egs.Matern(None, 0.1, 1.0, None),
        egs.Matern(None, 0.1, 0.4),
        egs.Matern(egs.Free(upper=0.7), nugget=None),
        egs.Matern(egs.Free(lower=8), None, 1.0, egs.Free(lower=0.4)),
        egs.Matern(nugget=egs.Free(upper=0.05)),
        egs.Matern(range=egs.Free(0.5, 0.4, 0.9), smoothness=egs.Free(1, 1, 1), nugget=None),
        egs.Matern(egs.Free(30), egs.Free(3), egs.Free(4), egs.Free(1)),
    ],
    ids=repr,
)
def test_fixed_and_bounded_parameters(field, model):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "fit converged; .* bound")
        fit = egs.fit(model, *field)
    bounds = []
    for name, given in model.parameters().items():
        free = given if isinstance(given, egs.Free) else egs.Free(given, given, given)
        # Both searches get the same box: 50 is the default bound on the smoothness.
        lower, upper = free.lower or 0, 50 if free.upper is None else free.upper
        assert lower <= getattr(fit.model, name) <= upper
        if name in fit.estimated:
            bounds.append(np.log([max(lower, 1e-9), upper]))

    def loglik(point):
        values = dict(zip(fit.estimated, np.exp(point), strict=True))
        return egs.loglik(dataclasses.replace(fit.model, **values), *field)

    start = np.clip(np.log(0.3), *(np.array(bounds) + np.array([0.1, -0.6])).T)
    assert fit.loglik == pytest.approx(oracle.thorough_maximum(loglik, [start], bounds), abs=0.01)


@pytest.mark.exhaustive
def test_a_smooth_noisy_field_takes_few_factorisations():
    sites = np.random.default_rng(1).uniform(size=(9000, 2))
    z = egs.simulate(egs.Matern(1.5, 0.2, 2, 0.4), sites, seed=1)
    fit = egs.fit(egs.Matern(nugget=None), sites, z)
    assert fit.converged and fit.evaluations <= 6
    assert fit.loglik > -8754.97  # which a search of 18 factorisations confirmed


def test_nothing_to_estimate(field):
    model = egs.Matern(1, 0.1, 0.5)
    fit = egs.fit(model, *field)
    assert (fit.model, fit.evaluations, fit.standard_errors()) == (model, 1, {})
    assert fit.loglik == egs.loglik(model, *field) == pytest.approx(oracle.loglik(model, *field))


@pytest.mark.slow
def test_a_nugget_of_zero_is_reached_without_a_warning():
    sites = egs.perturbed_grid(900, seed=0)
    fits = [
        egs.fit(egs.Matern(nugget=None), sites, egs.simulate(egs.Matern(1, 0.1, 1), sites, seed=s))
        for s in range(6)
    ]
    assert any(fit.model.nugget == 0 for fit in fits)
    for fit in (fit for fit in fits if fit.model.nugget == 0):
        z, inside = fit.data.values.numbers.ravel(), dataclasses.replace(fit.model, nugget=1e-4)
        assert fit.converged
        assert fit.loglik == pytest.approx(oracle.loglik(fit.model, sites, z), abs=1e-6)
        assert fit.loglik > oracle.loglik(inside, sites, z)


def test_warns_on_a_bound_and_when_stopped(field):
    with pytest.warns(egs.ConvergenceWarning, match="range is at its upper bound"):
        assert egs.fit(egs.Matern(range=egs.Free(upper=0.01)), *field).model.range == 0.01
    with pytest.warns(egs.ConvergenceWarning, match="max_evaluations=2"):
        fit = egs.fit(egs.Matern(), *field, max_evaluations=2)
    assert (fit.converged, fit.evaluations) == (False, 2)
    assert fit.loglik == pytest.approx(oracle.loglik(fit.model, *field), abs=1e-6)


@pytest.mark.parametrize("seed", [0, 1, 4])
def test_a_likelihood_that_rises_until_it_is_singular_is_not_convergence(seed):
    sites = egs.perturbed_grid(200, seed=seed)
    z = np.sin(3 * sites[:, 0]) + sites[:, 1] ** 2
    with pytest.warns(egs.ConvergenceWarning, match="stopped early"):
        fit = egs.fit(egs.Matern(), sites, z)
    assert not fit.converged
    assert fit.loglik > oracle.loglik(egs.Matern(1, 1, 1.5), sites, z) + 100
    assert fit.predict([[0.5, 0.5]]).mean == pytest.approx(np.sin(1.5) + 0.25, abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("failing", [{1}, {2}, {1, 2, 3, 5}])
def test_failed_factorisations_do_not_end_a_fit(monkeypatch, field, failing):
    expected, calls = egs.fit(egs.Matern(nugget=None), *field), []
    build = ExactPlan.build_factor

    def unreliable(plan, theta, covariance):
        calls.append(covariance)
        if len(calls) in failing:
            raise egs._core.FailedPivot(0)
        return build(plan, theta, covariance)

    monkeypatch.setattr(ExactPlan, "build_factor", unreliable)
    fit = egs.fit(egs.Matern(nugget=None), *field)
    assert fit.converged
    assert fit.loglik == pytest.approx(expected.loglik, abs=0.01)
    assert fit.evaluations == len(calls)


def estimates(fit):
    return np.array(list(fit.model.known_parameters().values()))


@pytest.mark.slow
@pytest.mark.parametrize("regular", [False, True])
@pytest.mark.parametrize(("unit", "shift"), [(1e6, 0), (1e-6, 0), (1, 1e6)])
def test_units_and_row_order_do_not_matter(rng, field, regular, unit, shift):
    sites, z = field
    if regular:  # where many distances tie
        sites = np.floor(sites * 18) / 18
        z = egs.simulate(egs.Matern(2.0, 0.12, 0.8, 0.2), sites, seed=2)
    base = egs.fit(egs.Matern(nugget=None), sites, z, trend="linear")
    rows = rng.permutation(len(z))
    fit = egs.fit(
        egs.Matern(nugget=None), 1e6 + 3e3 * sites[rows], shift + unit * z[rows], trend="linear"
    )
    assert fit.loglik + len(z) * np.log(unit) == pytest.approx(base.loglik, abs=1e-4)
    assert_allclose(estimates(fit), estimates(base) * [unit**2, 3e3, 1, unit**2], rtol=2e-3)


@pytest.mark.slow
def test_longitude_convention_does_not_matter(field):
    sites, z = field
    east = sites * [60, 40] + [150, 0]
    signed = np.column_stack([(east[:, 0] + 180) % 360 - 180, east[:, 1]])
    model = egs.Matern(smoothness=1.5, nugget=None, metric="chordal")
    fits = [egs.fit(model, lon_lat, z) for lon_lat in (east, signed, east + np.array([720, 0]))]
    for fit in fits[1:]:
        assert_allclose(estimates(fit), estimates(fits[0]), rtol=1e-3)


def read_only(array):
    array = array.copy()
    array.flags.writeable = False
    return array


@pytest.mark.slow
@pytest.mark.parametrize(
    "convert",
    [
        np.ndarray.tolist,
        lambda a: a.astype(np.int32),
        lambda a: a.astype(np.float32),
        lambda a: a.astype(">f8"),
        lambda a: pd.DataFrame(a, index=np.arange(len(a))[::-1]),
        lambda a: np.repeat(a, 2, axis=0)[::2],
        np.asfortranarray,
        read_only,
    ],
)
def test_any_array_like_works_and_is_left_alone(field, convert):
    sites, z = (np.round(1000 * array) for array in field)
    given = convert(sites), convert(z)
    fit = egs.fit(egs.Matern(nugget=None), *given)
    assert fit.loglik == egs.fit(egs.Matern(nugget=None), sites, z).loglik
    assert np.array_equal(given[0], sites)
    assert np.array_equal(np.ravel(given[1]), z)


def test_a_fit_keeps_its_own_data_and_pickles(field):
    sites, z = field
    fit, targets = egs.fit(egs.Matern(nugget=None), sites, z), sites[:7] + 0.01
    before = fit.predict(targets).mean
    sites[:], z[:] = 0, 0
    assert_allclose(pickle.loads(pickle.dumps(fit)).predict(targets).mean, before)


@pytest.mark.slow
@pytest.mark.parametrize("reml", [False, True])
def test_standard_errors_are_those_of_the_expected_information(runtime, field, reml):
    sites, z = field
    fit = egs.fit(egs.Matern(nugget=None), sites, z, reml=reml, trend="linear")
    inverse = np.linalg.inv(oracle.covariance(fit.model, sites))
    if reml:
        x = oracle.design(fit.model, sites, "linear")
        inverse -= inverse @ x @ np.linalg.solve(x.T @ inverse @ x, x.T @ inverse)
    products = []
    for name, value in fit.model.known_parameters().items():
        up, down = (
            oracle.covariance(dataclasses.replace(fit.model, **{name: value * scale}), sites)
            for scale in (1 + 1e-4, 1 - 1e-4)
        )
        products.append(inverse @ (up - down) / (2e-4 * value))
    information = [[np.sum(a * b.T) / 2 for a in products] for b in products]
    errors = fit.standard_errors()
    assert list(errors) == ["variance", "range", "smoothness", "nugget"]
    assert_allclose(list(errors.values()), np.sqrt(np.diag(np.linalg.inv(information))), rtol=1e-5)


def test_prints_as_a_table(field):
    fit = egs.fit(egs.Matern(smoothness=1.5, nugget=None), *field)
    rows = [line.split() for line in str(fit).splitlines()]
    assert ["range", f"{fit.model.range:.6g}"] in rows
    assert ["smoothness", "1.5", "fixed"] in rows
    assert ["log-likelihood", f"{fit.loglik:.3f}"] in rows
    assert rows[-1] == ["converged"]
