"""The multivariate Matérn field: real data, the paper's set-ups, and bad input."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import oracle
import pyexageostat as egs
from cases import case
from helpers import exhaustive
from pyexageostat import Free, MultivariateMatern


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:fit converged; for pressure, 2 values lie far")
def test_the_published_fit_of_forecast_errors(read_data):
    table = read_data("pnw_forecast_errors.csv")
    fit = egs.fit(
        MultivariateMatern(nugget=None, metric="chordal"),
        table[["lon", "lat"]],
        table[["pressure", "temperature"]],
        trend="zero",
    )
    model = fit.model
    assert fit.loglik == pytest.approx(-1265.735, abs=0.005)
    assert_allclose(np.sqrt(model.variance), [259.154, 2.6378], rtol=0.01)
    assert_allclose([*model.smoothness, model.range], [1.56025, 0.586518, 96.1085], rtol=0.03)
    assert model.correlation[0][1] == pytest.approx(-0.5822896, abs=0.01)
    assert_allclose(np.sqrt(model.nugget), [69.6334, 0], rtol=0.01, atol=0.02)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:fit converged; smoothness is at its upper bound")
def test_cokriging_cadmium_beats_kriging_it_alone(read_data):
    table = read_data("jura.csv")
    sites, is_test = table[["x", "y"]].to_numpy(), (table.set == "validation").to_numpy()
    values = table[["Cd", "Ni", "Zn"]].to_numpy(copy=True)
    truth, values[is_test, 0] = values[is_test, 0], np.nan
    together = egs.fit(MultivariateMatern(nugget=None), sites, values).predict(sites[is_test])
    alone = egs.fit(egs.Matern(nugget=None), sites[~is_test], values[~is_test, 0])
    assert np.sqrt(np.mean((together.mean[:, 0] - truth) ** 2)) < 0.66
    assert np.sqrt(np.mean((alone.predict(sites[is_test]).mean - truth) ** 2)) > 0.70


@pytest.mark.slow
@pytest.mark.parametrize("length", [exhaustive(0.03), exhaustive(0.09), 0.2])
def test_the_papers_set_ups(length):
    true, sites = MultivariateMatern((1, 1), length, (0.5, 1), 0.5), egs.perturbed_grid(400, seed=0)
    z = egs.simulate(true, sites, seed=1)
    fit = egs.fit(MultivariateMatern(), sites, z, trend="zero")

    def loglik(x):
        a, b, c, d, e = np.exp(x[:5])
        return egs.loglik(MultivariateMatern((a, b), c, (d, e), x[5]), sites, z, trend="zero")

    start = [*np.log([1, 1, length, 0.5, 1]), 0.5]
    assert fit.loglik >= loglik(np.array(start))
    assert fit.loglik > oracle.thorough_maximum(loglik, [start], [(-7, 3)] * 5 + [(-1, 1)]) - 0.01
    assert fit.evaluations <= 40


def test_one_variable_is_the_matern_field(field):
    sites, z = field
    one = egs.fit(MultivariateMatern(nugget=None), sites, z[:, None])
    plain = egs.fit(egs.Matern(nugget=None), sites, z)
    assert one.loglik == pytest.approx(plain.loglik, abs=1e-3)
    assert_allclose(one.predict(sites[:5]).mean[:, 0], plain.predict(sites[:5]).mean, rtol=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("method", [egs.Exact(), egs.TLR(tile_size=100), egs.Vecchia()], ids=repr)
def test_each_variable_may_have_its_own_units(method):
    sites, units = egs.perturbed_grid(200, seed=0), np.array([1e6, 1e-6])
    z = egs.simulate(MultivariateMatern((1, 1), 0.1, (0.5, 1), 0.5, 0.1), sites, seed=1)
    plain, scaled = (
        egs.fit(MultivariateMatern(nugget=None), sites, values, method=method)
        for values in (z, (z + 1e4) * units)
    )
    assert scaled.loglik == pytest.approx(plain.loglik, abs=1e-3)
    assert_allclose(scaled.model.variance / units**2, plain.model.variance, rtol=0.02)


def test_entries_of_the_correlation_can_be_fixed_and_bounded():
    data, held = case("trivariate on the sphere"), Free(lower=0.4, upper=0.6)
    beta = [[1, None, 0], [None, 1, held], [0, held, 1]]
    model = MultivariateMatern(None, 2500, (0.5, 0.8, 1.1), beta, metric="chordal")
    with pytest.warns(egs.ConvergenceWarning, match=r"correlation\[1,2\] is at its lower bound"):
        found = egs.fit(model, data.sites, data.values).model.correlation
    assert (found[0][2], found[1][2]) == (0, 0.4)
    assert 0.2 < found[0][1] < 0.8


def test_dimension_overrides_that_of_the_sites(rng):
    sites, z = rng.uniform(size=(30, 3)), rng.normal(size=(30, 2))
    for dimension in (None, 2):
        model = MultivariateMatern((1, 2), 0.1, (0.3, 2), 0.7, dimension=dimension)
        assert egs.loglik(model, sites, z) == pytest.approx(oracle.loglik(model, sites, z))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"correlation": 1.2}, "correlation must be in"),
        ({"correlation": [[1, 0.5], [0.4, 1]]}, "symmetric"),
        ({"correlation": [[2, 0.5], [0.5, 1]]}, "diagonal"),
        ({"correlation": [[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]]}, "not a correlation"),
        ({"correlation": [0.5, 0.2]}, "square"),
        ({"variance": (1, 1, 1), "correlation": 0.5}, "matrix for 3 variables"),
        ({"variance": (1, 1), "smoothness": (1, 1, 1)}, "variance has 2, smoothness has 3"),
        ({"nugget": (0, -1)}, r"nugget\[1\]"),
    ],
)
def test_bad_models(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        MultivariateMatern(**arguments)


def test_bad_values(field):
    sites, z = field
    with pytest.raises(ValueError, match="no observation of the variable in column 1"):
        egs.fit(MultivariateMatern(), sites, np.column_stack([z, np.nan * z]))
    with pytest.raises(ValueError, match="2 columns, but the model has 3"):
        egs.fit(MultivariateMatern(smoothness=(1, 1, 1)), sites, np.column_stack([z, z**2]))
    with pytest.raises(ValueError, match="column 1 are constant"):
        egs.fit(MultivariateMatern(), sites, np.column_stack([z, 0 * z]))
