"""Data on which a search, a warp or a summary could go wrong without a word."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pyexageostat as egs

NOISY = egs.Matern(smoothness=1.5, nugget=None)


@pytest.mark.parametrize("method", [egs.Exact(), egs.Vecchia()])
def test_a_copy_counts_once(field, method, tmp_path):
    rows = np.r_[:300, 5:65, 5]
    clean = egs.fit(NOISY, *field, method=method)
    with pytest.warns(egs.ConvergenceWarning, match="61 rows are copies.*counted once"):
        fit = egs.fit(NOISY, field[0][rows], field[1][rows], method=method)
    slack = 0.01 if isinstance(method, egs.Exact) else 0.5  # Vecchia's order may differ
    assert fit.loglik == pytest.approx(clean.loglik, abs=slack)
    assert fit.diagnoses[0].rows == tuple(range(300, 361))
    fit.save(tmp_path / "fit.npz")
    left_out = egs.load(tmp_path / "fit.npz").leave_one_out()
    assert_allclose(left_out.mean[:300], clean.leave_one_out().mean, atol=slack / 5)
    assert np.isnan(left_out.mean[300:]).all()
    folded = fit.cross_validate(3).mean
    assert_allclose(folded[300:], folded[rows[300:]])
    assert fit.variogram().pairs.sum() == clean.variogram().pairs.sum()


@pytest.mark.filterwarnings("ignore::pyexageostat.ConvergenceWarning")
def test_ties_are_no_copies(field, rng):
    sites, z = field[0][np.r_[:100, :100]], field[1][np.r_[:100, :100]] + rng.normal(0, 1, 200)
    for model, values in (
        (NOISY, np.maximum(z - 5.5, 0)),
        (NOISY, z.round()),
        (egs.Poisson(egs.Matern(smoothness=1.5)), np.tile(z[:100].clip(0).round(), 2)),
    ):
        assert not np.isnan(egs.fit(model, sites, values).data.values.numbers).any()


def test_a_checkpoint_that_counted_copies_is_resumed(field, tmp_path, monkeypatch):
    sites, z = (each[np.r_[:100, :3]] for each in field)
    with monkeypatch.context() as patch:
        patch.setattr("pyexageostat.estimation.without_copies", lambda given: (given, None))
        before = egs.fit(NOISY, sites, z, checkpoint=tmp_path / "c.json")
    with pytest.warns(egs.ConvergenceWarning, match="The checkpoint counts them"):
        after = egs.fit(NOISY, sites, z, checkpoint=tmp_path / "c.json")
    assert (after.loglik, after.evaluations) == (before.loglik, 0)


def test_replicates_that_agree_are_no_spatial_dependence(rng):
    sites, level = rng.random((120, 2)), rng.normal(size=120)
    with pytest.warns(egs.ConvergenceWarning, match="no spatial dependence"):
        egs.fit(NOISY, np.tile(sites, (2, 1)), np.tile(level, 2) + rng.normal(0, 0.1, 240))


@pytest.mark.filterwarnings("ignore::pyexageostat.ConvergenceWarning")
@pytest.mark.parametrize("kind", ["flat", "nearly flat", "censored"])
def test_a_flat_part_leaves_the_rest_of_a_nonstationary_map_alone(kind):
    sites = np.random.default_rng(3).random((700, 2))
    z = egs.simulate(egs.Matern(1, 0.08, 1.5, 0.01), sites, seed=4)
    limit, is_censored = np.median(z), kind == "censored"
    lake = 2 + (kind != "flat") * np.random.default_rng(0).normal(0, 1e-3, 700)
    z = np.maximum(z, limit) if is_censored else np.where(sites[:, 1] > 0.6, lake, z)
    errors = []
    for model in (NOISY, egs.Nonstationary(NOISY)):
        fit = egs.fit(
            egs.Censored(model, lower=limit) if is_censored else model, sites[:400], z[:400]
        )
        errors.append(egs.scores(fit.predict(sites[400:]), z[400:]).rmse)
    assert errors[1] < 1.1 * errors[0]


@pytest.mark.parametrize("seed", [4, 14, 33])  # where one climb ends on a lower maximum
def test_the_direction_between_transects(seed):
    rng = np.random.default_rng(seed)
    sites, angle = np.c_[rng.integers(0, 4, 240) / 4, rng.random(240)], rng.uniform(0, 180)
    z = egs.simulate(egs.Anisotropic(egs.Matern(1, 0.08, 1.5, 0.1), 6, angle), sites, seed=seed)
    told = egs.fit(egs.Anisotropic(NOISY, 6, angle), sites, z)
    assert egs.fit(egs.Anisotropic(NOISY), sites, z).loglik > told.loglik - 0.01


@pytest.mark.filterwarnings("ignore:the tails are so heavy")
@pytest.mark.parametrize("power, unit", [(-2, 1e9), (2, 1e-9), (0.3, 1e4)])
def test_box_cox_in_any_unit(field, power, unit, tmp_path):
    y = (field[1] / 5) ** (1 / power)
    plain, scaled = (egs.fit(egs.BoxCox(NOISY), field[0], each * y) for each in (1, unit))
    scaled.save(tmp_path / "fit.npz")
    scaled = egs.load(tmp_path / "fit.npz")
    assert scaled.model.power == pytest.approx(plain.model.power, abs=0.01)
    assert scaled.loglik + 300 * np.log(unit) == pytest.approx(plain.loglik, abs=0.01)
    assert (scaled.model.unit == 1) == (power == 0.3)
    assert egs.loglik(scaled.model, field[0], unit * y) == pytest.approx(scaled.loglik)
    upper = [fit.predict([[0.5, 0.5]]).quantile(0.9) for fit in (plain, scaled)]
    assert upper[1] == pytest.approx(unit * upper[0], rel=1e-3)


def test_the_stated_error_is_the_worst_variables(rng):
    model = egs.MultivariateMatern((1, 1), 0.1, (1.5, 1.5), 0.95, (0.3, 0.01))
    sites, targets, method = rng.random((600, 2)), rng.uniform(0.1, 0.9, (300, 2)), egs.Vecchia(10)
    values = egs.simulate(model, sites, seed=0)
    values[20:, 1] = np.nan
    fit = egs.fit(model, sites, values, method=method)
    exact = egs.predict(model, sites, values, targets, noise=False)
    excess = np.mean((fit.predict(targets).mean - exact.mean) ** 2 / exact.variance, axis=0)
    assert fit.approximation_error().prediction == pytest.approx(excess.max(), rel=0.3)


@pytest.mark.filterwarnings("ignore:fit converged; range is at its upper bound")
def test_an_estimate_on_its_bound_leaves_the_other_errors():
    sites = np.random.default_rng(0).random((150, 2))
    y = 5 + egs.simulate(egs.Matern(1, 0.1, 0.5), sites, seed=0)
    bounded, fixed = (
        egs.fit(egs.BoxCox(egs.Matern(range=given, nugget=None)), sites, y).standard_errors()
        for given in (egs.Free(upper=0.02), 0.02)
    )
    assert bounded == pytest.approx(fixed | {"range": np.inf}, rel=0.05)


def test_a_covariate_far_from_the_datas(field):
    fit = egs.fit(egs.Matern(1, 0.1, 1), *field, covariates=np.linspace(100, 200, 300))
    fit.predict([[0, 0]], target_covariates=[290])
    for call in (fit.predict, fit.simulate, lambda at, **given: fit.predict_areas([at], **given)):
        with pytest.warns(egs.DataWarning, match="reaches -15 at the targets, but lies from 100"):
            call([[0, 0]], target_covariates=[-15])


def test_the_aic_of_reml_has_its_caution(field):
    for reml in (False, True):
        assert ("only REML fits" in str(egs.fit(egs.Matern(1, 0.1, 1), *field, reml=reml))) == reml


@pytest.mark.parametrize("count, sites", [(60, 150), (2500, 2500)])
def test_a_lognormal_average_against_its_closed_form(count, sites):
    """Given the field, the average is of exp(w + nugget / 2). The larger case draws only part."""
    rng, model = np.random.default_rng(0), egs.Log(egs.Matern(0.5, 0.1, 0.5, 0.8))
    places, points = rng.random((sites, 2)), rng.random((count, 2))
    y = egs.simulate(model, places, seed=1)
    latent = egs.fit(model.latent, places, np.log(y))
    joint = latent.covariance(points, noise=False)
    means = np.exp(latent.predict(points).mean + np.diag(joint) / 2 + 0.4)
    found = egs.fit(model, places, y).predict_areas([points])
    assert found.mean[0] == pytest.approx(means.mean())
    assert found.draws.mean() == pytest.approx(means.mean(), rel=0.01)
    # 1,000 antithetic pairs give a variance to 4.5 %.
    assert found.variance[0] == pytest.approx(means @ np.expm1(joint) @ means / count**2, rel=0.15)
