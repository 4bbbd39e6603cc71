"""Every upstream kernel through every function, against its formula in upstream's own terms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist
from scipy.special import gamma

import oracle
from oracle import matern
from pyexageostat import compat
from pyexageostat.compat import cpp, streams


def interleave(blocks):
    return np.transpose(blocks, (2, 0, 3, 1)).reshape(len(blocks) * len(blocks[0][0]), -1)


def parsimonious(r, variances, nus, correlations):
    b, count = np.eye(len(nus)), range(len(nus))
    b[np.triu_indices(len(nus), 1)] = correlations
    b += np.triu(b, 1).T
    size, nu = np.sqrt(np.multiply(variances, nus)), np.add.outer(nus, nus) / 2
    return interleave(
        [
            [b[i, j] * size[i] * size[j] / nu[i, j] * matern(r, nu[i, j]) for j in count]
            for i in count
        ]
    )


def flexible(d, u, a1, a2, delta_b, r_b, nu1, nu2, delta_a, r_a, w1, w2, r_v):
    def own(w, a, nu):
        return w**2 * a ** (2 * delta_a + 2 * nu) * gamma(nu) * matern(d / a, nu)

    mean = (nu1 + nu2) / 2
    nu, a = mean + delta_a * (1 - r_a), ((a1**-2 + a2**-2) / 2 + delta_b * (1 - r_b)) ** -0.5
    cross = w1 * w2 * r_v * a ** (2 * delta_a + 2 * mean) * gamma(mean + 1) / nu * matern(d / a, nu)
    return interleave([[own(w1, a1, nu1), cross], [cross, own(w2, a2, nu2)]])


def space_time(d, u, variance, beta, nu, a, alpha, b, delta):
    psi = 1 + u ** (2 * alpha) / a
    return variance * matern(d / beta / psi ** (b / 2), nu) / psi ** (b + delta)


def bivariate_space_time(d, u, s1, s2, beta, nu1, nu2, b12, a, alpha, b, delta):
    psi = 1 + u ** (2 * alpha) / a
    spatial = parsimonious(d / (1000 * beta * psi ** (b / 2)), (s1, s2), (nu1, nu2), b12)
    return spatial / np.kron(psi ** (b + delta), np.ones((2, 2)))


KERNELS = {
    "ugsm-s": ((1.3, 0.1, 0.8), lambda d, u, s, b, nu: s * matern(d / b, nu)),
    "UGSMN-S": (
        (1.3, 0.1, 0.8, 0.2),
        lambda d, u, s, b, nu, t: s * matern(d / b, nu) + t * (d == 0),
    ),
    "bgspm-s": (
        (1, 2, 0.1, 0.5, 1, -0.5),
        lambda d, u, *t: parsimonious(d / t[2], t[:2], t[3:5], t[5]),
    ),
    "tgspm-s": (
        (1, 2, 3, 0.1, 0.5, 1, 0.7, 0.5, -0.1, 0.3),
        lambda d, u, *t: parsimonious(d / t[3], t[:3], t[4:7], t[7:]),
    ),
    "bgsfm-s": ((0.3, 0.2, 2, 0.3, 0.9, 0.6, 0.2, 0.3, 1.5, 0.9, 0.8), flexible),
    "ugsm-st": ((1.3, 0.2, 0.8, 1.5, 0.6, 0.4, 0.3), space_time),
    "bgsm-st": ((1, 2, 2e-4, 0.5, 1, 0.5, 1.5, 0.6, 0.4, 0.3), bivariate_space_time),
    "UnivariatePowExpStationary": ((1.3, 0.1, 1.4), lambda d, u, s, b, k: s * np.exp(-(d**k) / b)),
}


class Problem:
    """Seventy sites to train on and seventy to test, which upstream gets wrong."""

    def __init__(self, kernel):
        self.theta, self.formula = np.array(KERNELS[kernel][0], float), KERNELS[kernel][1]
        x, y, time = np.random.default_rng(1).uniform(size=(3, 140))
        self.sites, self.time = np.column_stack([x, y]), np.ceil(8 * time)
        z = compat.simulate_obs_exact(x, y, kernel, self.theta, time=self.time).z
        self.all, self.half = z, len(z) // 2
        columns = {"x": x, "y": y} | ({"time": self.time} if kernel.endswith("-st") else {})
        self.train = {name: c[:70] for name, c in columns.items()} | {"z": z[: self.half]}
        self.test = {name: c[70:] for name, c in columns.items()}
        self.options = {
            "dimension": "ST" if "time" in columns else "2D",
            "train_data": list(self.train.values()),
            "test_data": self.test,
        }

    def sigma(self, theta):
        return self.formula(
            cdist(self.sites, self.sites), abs(self.time[:, None] - self.time), *theta
        )

    def blocks(self, theta):
        sigma, half = self.sigma(theta), self.half
        return sigma[:half, :half], sigma[:half, half:], np.diag(sigma)[half:]

    def loglik(self, theta):
        return oracle.gaussian_loglik(
            self.blocks(theta)[0], np.empty((self.half, 0)), self.train["z"]
        )


every_kernel = pytest.mark.parametrize("kernel", KERNELS)


@pytest.mark.slow
@every_kernel
def test_simulation_prediction_and_efficiency(kernel):
    p = Problem(kernel)
    assert_allclose(
        p.all, np.linalg.cholesky(p.sigma(p.theta)) @ streams.normals(len(p.all), 0), atol=1e-10
    )
    own, cross, prior = p.blocks(p.theta)
    expected = cross.T @ np.linalg.solve(own, p.train["z"])
    assert_allclose(compat.exact_predict(p.train, p.test, kernel, 0, p.theta), expected, atol=1e-9)
    assert_allclose(cpp.predict_data(kernel, "eg", p.theta, **p.options), expected, atol=1e-9)

    wrong_own, wrong_cross, wrong_prior = p.blocks(0.8 * p.theta)
    w = np.linalg.solve(wrong_own, wrong_cross)
    best, real, claimed = (
        errors.reshape(70, -1).sum(axis=1)
        for errors in (
            prior - np.sum(cross * np.linalg.solve(own, cross), axis=0),
            prior + np.sum(w * (own @ w - 2 * cross), axis=0),
            wrong_prior - np.sum(w * wrong_cross, axis=0),
        )
    )
    expected = [np.mean(real / best - 1), np.mean(claimed / real - 1)]
    data = {f"{k}_train": v for k, v in p.train.items()} | {
        f"{k}_test": v for k, v in p.test.items()
    }
    assert_allclose(
        compat.exact_mloe_mmom(data, kernel, 0, 0.8 * p.theta, p.theta), expected, rtol=1e-7
    )
    assert_allclose(
        cpp.mloe_mmom(kernel, "eg", 0.8 * p.theta, p.theta, **p.options), expected, rtol=1e-7
    )


@pytest.mark.slow
@pytest.mark.parametrize("kernel", sorted(set(KERNELS) - {"bgsfm-s"}))
def test_inverse_information(kernel):
    p = Problem(kernel)
    found = cpp.fisher(kernel, "eg", p.theta, **p.options).reshape(len(p.theta), -1)
    expected = oracle.expected_errors(lambda theta: p.blocks(theta)[0], p.theta)
    assert_allclose(np.sqrt(np.diag(found)), expected, rtol=1e-6)
    if kernel == "ugsm-s":
        assert compat.fisher_general(p.train, p.theta, "euclidean") == found.ravel().tolist()


def test_the_flexible_kernel_has_more_parameters_than_data_can_determine():
    p = Problem("bgsfm-s")
    assert np.isinf(cpp.fisher("bgsfm-s", "eg", p.theta, **p.options).reshape(11, 11)[2, 2])


@pytest.mark.slow
@every_kernel
@pytest.mark.filterwarnings("ignore:fit converged; .* bound")
def test_fits_return_every_parameter_at_a_maximum_within_the_bounds(kernel):
    p = Problem(kernel)
    lower, upper = np.sort([0.7 * p.theta, 1.2 * p.theta], axis=0)
    lower[1] = upper[1] = p.theta[1]
    result = compat.exact_mle(p.train, kernel, 0, {"clb": lower, "cub": upper, "max_iters": 0})
    theta = result.est_theta
    assert result.converged
    assert np.all((lower <= theta) & (theta <= upper))
    assert result.loglik == pytest.approx(p.loglik(theta), abs=1e-8)
    nearby = [
        np.clip(theta * (1 + step), lower, upper)
        for step in 0.03 * np.vstack([np.eye(len(theta)), -np.eye(len(theta))])
    ]
    assert result.loglik > max(map(p.loglik, [p.theta, *nearby])) - 0.005
    assert result.total_time == pytest.approx(result.no_iters * result.time_per_iter)


@pytest.mark.parametrize(
    ("kernel", "correlation"),
    [
        ("univariate_matern_non_gaussian", lambda d: matern(4 * np.sqrt(2 * 0.8) * d / 0.3, 0.8)),
        ("univariate_exp_non_gaussian", lambda d: np.exp(-d / 0.3)),
    ],
)
@pytest.mark.filterwarnings("ignore:fit converged; .* bound")
def test_g_and_h_kernels_are_transformed(kernel, correlation):
    theta = np.array([0.3, 0.8, 1, 2, 0.4, 0.2])
    data = cpp.simulate_data(kernel, theta, problem_size=300, seed=2)
    sites = cpp.get_locations(data)
    latent = np.linalg.cholesky(correlation(cdist(sites, sites))) @ streams.normals(300, 2)
    assert_allclose(data.m, 1 + 2 * oracle.tukey(latent, 0.4, 0.2), atol=1e-9)
    lower, upper = theta.copy(), theta.copy()
    lower[0], upper[0] = 0.01, 5
    found = cpp.model_data("exact", kernel, lb=lower, ub=upper, data=data)
    assert_allclose(found, theta, rtol=0.15)
