import json
import pickle
from functools import reduce
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import oracle
import oracle_counts
import pyexageostat as egs
from cases import MODELS, case

FORMATS = Path(__file__).with_name("formats")
KNOWN = {"variance": 1, "range": 1, "smoothness": 1}
METHODS = [egs.Exact(order="given"), egs.TLR(1e-8, 50), egs.DST(2, 40), egs.Vecchia(15)]


@pytest.mark.slow
@pytest.mark.parametrize(("turn", "name"), list(enumerate(MODELS)))
def test_a_fit_comes_back_whole(tmp_path, turn, name):
    data, path = case(name), tmp_path / "no ending"
    fit = egs.fit(data.free, data.sites, data.values, method=METHODS[turn % 4], trend="linear")
    fit.save(path)
    for copy in (egs.load(path), pickle.loads(pickle.dumps(fit))):
        assert (str(copy), copy.model, copy.asked, copy.method) == (
            str(fit),
            fit.model,
            fit.asked,
            fit.method,
        )
        assert_array_equal(copy.ranks, fit.ranks)
        assert_array_equal(copy.predict(data.targets).variance, fit.predict(data.targets).variance)
    assert pickle.loads(pickle.dumps(data.free)) == data.free


@pytest.mark.slow
def test_a_new_process_predicts_the_same(tmp_path, field, run_script):
    fit = egs.fit(egs.Matern(nugget=None), *field)
    fit.save(tmp_path / "fit.npz")
    printed = run_script(
        f"print(*egs.load({str(tmp_path / 'fit.npz')!r}).predict([[0.5, 0.5]]).mean)"
    )
    assert float(printed) == pytest.approx(fit.predict([[0.5, 0.5]]).mean[0], rel=1e-13)


def test_the_file_of_format_1():
    fit = egs.load(FORMATS / "fit-1.npz")
    assert (fit.method, fit.reml, fit.time_unit) == (egs.TLR(1e-9, 20), True, "days")
    assert fit.asked.range == egs.Free(None, 0.01, 5)
    assert fit.data.locations.names == ("east", "north", "date")
    sites, z, height = (
        table.numbers for table in (fit.data.locations, fit.data.values, fit.data.covariates)
    )
    assert fit.loglik == pytest.approx(
        oracle.loglik(fit.model, sites, z[:, 0], "constant", height, True)
    )
    found = fit.predict(
        [[0.5, 0.5, np.datetime64("2024-01-03")]],
        target_covariates=[2],
        parameter_uncertainty=False,
    )
    expected = oracle.predict(
        fit.model, sites, z[:, 0], np.array([[0.5, 0.5, 19725]]), "constant", height, [2]
    )
    assert_allclose([found.mean, found.variance], expected, rtol=1e-6)


def test_the_file_of_format_2():
    fit = egs.load(FORMATS / "fit-2.npz")
    data, soil = fit.data, np.arange(40) % 3
    assert (fit.model.shift, data.covariates.levels) == (1, (("clay", "peat", "sand"),))
    assert_array_equal(data.error_variance.numbers[:, 0], np.arange(40) / 400)
    z = np.log(data.values.numbers[:, 0] + 1)
    sigma = oracle.covariance(fit.model.latent, data.locations.numbers) + np.diag(
        np.arange(40) / 400
    )
    assert fit.loglik == pytest.approx(oracle.gaussian_loglik(sigma, np.eye(3)[soil], z) - z.sum())
    assert_allclose(
        fit.predict(data.locations.numbers[0:1], target_covariates=["clay"]).mean,
        data.values.numbers[0],
    )


def test_the_file_of_format_3():
    fit = egs.load(FORMATS / "fit-3.npz")
    sites, counts = fit.data.locations.numbers, fit.data.values.numbers[:, 0]
    assert_array_equal(fit.data.sizes.numbers[:, 0], 1 + np.arange(40))
    assert (type(fit.model), fit.data.sizes.names) == (egs.Binomial, ("examined",))
    loglik, mean, _ = oracle_counts.propagation(fit.model, sites, counts, 1 + np.arange(40), sites)
    assert 0 < loglik - fit.loglik < 0.2  # it keeps Laplace's, which is a little low
    assert_allclose(fit.predict(sites, parameter_uncertainty=False).latent.mean, mean, atol=1e-6)


def test_the_file_of_format_4():
    fit = egs.load(FORMATS / "fit-4.npz")
    found = [(each.kind, each.rows) for each in fit.diagnoses]
    assert found == [("copies", (30, 31)), ("given_bound", ())]
    assert str(fit.diagnoses[0]) in fit.message
    sites, z = fit.data.locations.numbers, fit.data.values.numbers[:, 0]
    assert fit.loglik == pytest.approx(oracle.loglik(fit.model, sites, z))


def test_the_file_of_format_5():
    fit = egs.load(FORMATS / "fit-5.npz")
    sites, z, sides = (t.numbers for t in (fit.data.locations, fit.data.values, fit.data.censored))
    assert_array_equal(sides[:, 0], [-1] * 3 + [1] * 2 + [0] * 15)
    sigma = oracle.covariance(fit.model.latent, sites)
    expected = oracle_counts.censored_loglik(sigma, z[:, 0] - fit.coefficients, sides[:, 0])
    assert fit.loglik == pytest.approx(expected, abs=0.02)


def test_the_file_of_format_6():
    fit = egs.load(FORMATS / "fit-6.npz")
    sites, z, farm = (t.numbers for t in (fit.data.locations, fit.data.values, fit.data.covariates))
    [penalty] = fit.penalties
    sigma = oracle.covariance(fit.model, sites) + penalty.variance * (farm == farm.T)
    assert fit.loglik == pytest.approx(oracle.gaussian_loglik(sigma, 1 + 0 * z, z[:, 0]))
    assert_allclose(fit.coefficient_covariance, oracle.gls(sigma, 1 + 0 * z, z[:, 0])[1])
    assert fit.effect("farm").values.tolist() == list("abc")


def test_the_file_of_format_7():
    fit = egs.load(FORMATS / "fit-7.npz")
    sites, y = fit.data.locations.numbers, fit.data.values.numbers[:, 0]
    assert_array_equal(fit.data.error_sd.numbers[:, 0], 1 + np.arange(30))
    assert (fit.method, fit.asked.latent.variance) == (egs.Vecchia(30, tolerance=1), None)
    sigma = oracle.covariance(fit.model.latent, sites) + np.diag(((1 + np.arange(30)) / y) ** 2)
    expected = oracle.gaussian_loglik(sigma, np.ones((30, 1)), np.log(y)) - np.log(y).sum()
    assert fit.loglik == pytest.approx(expected)
    assert [each.kind for each in fit.diagnoses] == ["given_bound"]


def test_an_older_fit_finds_the_covariance_of_its_coefficients():
    fit = egs.load(FORMATS / "fit-1.npz")
    assert_allclose(np.diag(fit.coefficient_covariance), fit.coefficient_errors**2, rtol=1e-6)


def test_an_older_fit_gets_its_diagnoses_from_its_message(tmp_path):
    message = (
        "stopped early; 2 rows are copies of others, with the same place and value (rows 0, 30; "
        "rows 1, 31). Drop them; range[1] is at its upper bound"
    )
    with np.load(FORMATS / "fit-3.npz") as archive:
        arrays, header = dict(archive), json.loads(str(archive["header"]))
    header["fit"]["message"] = message
    np.savez(tmp_path / "old.npz", **arrays | {"header": json.dumps(header)})
    found = egs.load(tmp_path / "old.npz").diagnoses
    assert [each.kind for each in found] == ["stalled", "copies", "bound"]
    assert "; ".join(map(str, found)) == message
    assert egs.load(FORMATS / "fit-2.npz").diagnoses == ()


def test_other_files_are_refused_by_name(tmp_path):
    path, good = tmp_path / "other.npz", (FORMATS / "fit-1.npz").read_bytes()
    for length in range(0, len(good), 97):
        path.write_bytes(good[:length])
        with pytest.raises(ValueError, match=r"other\.npz is (truncated|not a fit)"):
            egs.load(path)
    with np.load(FORMATS / "fit-1.npz") as archive:
        arrays = dict(archive)
    newer = json.dumps(json.loads(str(arrays["header"])) | {"version": 99})
    for content, cause in (
        ({"x": [1]}, "not a fit"),
        (arrays | {"header": newer}, "version 99.*newer"),
        (arrays | {"values": np.array([print])}, "damaged"),  # a pickle
        (arrays | {"values": arrays["values"][1:]}, "damaged"),
    ):
        np.savez(path, **content)
        with pytest.raises(ValueError, match=f"other.npz.*{cause}"):
            egs.load(path)


def rewritten(path, name, change):
    """Saves the sample of this name at `path`, after a change to the fields in its header."""
    with np.load(FORMATS / name) as archive:
        arrays, header = dict(archive), json.loads(str(archive["header"]))
    header["fit"] |= change(header["fit"])
    np.savez(path, **arrays | {"header": json.dumps(header)})
    return path


@pytest.mark.parametrize(
    "around",
    [
        lambda model: {"class": "BoxCox", "latent": model, "power": 1, "shift": 50},
        lambda model: {"class": "Sum", "components": [model, {"class": "Matern", **KNOWN}]},
    ],
)
def test_nested_models_are_read_up_to_a_limit(tmp_path, around):
    def nested(depth):
        return lambda fit: {"model": reduce(lambda m, _: around(m), range(depth), fit["model"])}

    fit = egs.load(rewritten(tmp_path / "deep.npz", "fit-4.npz", nested(35)))
    assert len(fit.model.known_parameters()) > 70
    with pytest.raises(ValueError, match="limit of 200 models"):
        egs.load(rewritten(tmp_path / "deep.npz", "fit-4.npz", nested(250)))


@pytest.mark.parametrize(
    ("name", "field"),
    [("fit-5.npz", "loglik"), ("fit-1.npz", "bytes"), ("choice-6.npz", "score")],
)
def test_a_number_too_large_for_a_float_is_damage(tmp_path, name, field):
    with pytest.raises(ValueError, match="damaged"):
        egs.load(rewritten(tmp_path / "huge.npz", name, lambda _: {field: 10**999}))
