"""Classes as covariates, against indicator columns made by hand."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import oracle
import pyexageostat as egs
from cases import LOSSLESS, case

CODES = np.arange(180) * 7 % 3
WORDS = np.array(["clay", "loam", "sand"])
COLUMNS = {
    "text": lambda codes: WORDS[codes],
    "objects": lambda codes: pd.Series(WORDS[codes], dtype=object),
    "categorical codes": lambda codes: pd.Categorical(codes + 1),
    "an order of its own": lambda codes: pd.Categorical.from_codes(codes + 1, [*"qzya"]),
}


def frame(kind, codes):
    return pd.DataFrame({"soil": COLUMNS[kind](codes), "height": np.cos(np.arange(len(codes)))})


def indicators(codes):
    return np.column_stack([codes == 1, codes == 2, np.cos(np.arange(len(codes)))])


@pytest.mark.slow
@pytest.mark.parametrize("method", LOSSLESS, ids=repr)
@pytest.mark.parametrize("kind", COLUMNS)
def test_one_effect_a_level(tmp_path, kind, method):
    data, at_targets = case("matern"), 2 - np.arange(20) % 2  # the base level is not among them
    z = data.values + np.array([0, 3, -1])[CODES]
    fit = egs.fit(data.true, data.sites, z, covariates=frame(kind, CODES), method=method)
    fit.save(tmp_path / "fit.npz")
    fit, problem = egs.load(tmp_path / "fit.npz"), (data.true, data.sites, z)
    dense = oracle.observed(*problem, "constant", indicators(CODES))
    assert fit.loglik == pytest.approx(oracle.gaussian_loglik(*dense))
    assert_allclose(fit.coefficients, oracle.gls(*dense)[0], rtol=1e-6)
    found = fit.predict(data.targets, target_covariates=frame(kind, at_targets).iloc[:, ::-1])
    expected = oracle.predict(
        *problem, data.targets, "constant", indicators(CODES), indicators(at_targets)
    )
    assert_allclose([found.mean, found.variance], expected, rtol=1e-6)


def test_levels_are_named_and_new_ones_refused():
    data = case("matern")
    covariates = frame("text", CODES).assign(wet=data.values > 0)
    fit = egs.fit(data.true, data.sites, data.values, covariates=covariates)
    assert fit.coefficient_names == ("constant", "soil[loam]", "soil[sand]", "height", "wet[True]")
    wanted = covariates[:3]
    for soil, cause in (("peat", r"level 'peat' in row 1.*'clay'"), (None, "no level in row 1")):
        with pytest.raises(ValueError, match=f"'soil'.*{cause}"):
            fit.predict(
                data.targets[:3], target_covariates=wanted.assign(soil=["clay", soil, "sand"])
            )


@pytest.mark.parametrize("wrap", [pd.Categorical, lambda codes: pd.Series(codes, dtype="category")])
def test_codes_by_themselves(wrap):
    data = case("matern")
    fit = egs.fit(data.true, data.sites, data.values, covariates=wrap(CODES + 1))
    assert len(fit.coefficients) == 3
    as_codes, as_numbers = (
        fit.predict(data.targets[:2], target_covariates=given).mean
        for given in (wrap([3, 1]), [3.0, 1])
    )
    assert_allclose(as_codes, as_numbers)


def test_a_level_that_no_other_fold_has():
    data = case("matern")
    soil = pd.Series(["peat", *WORDS[CODES[1:]]], name="soil")
    fit = egs.fit(data.true, data.sites, data.values, covariates=soil)
    with pytest.raises(ValueError, match="level 'peat' of soil"):
        fit.cross_validate(5, by="site")
    with pytest.raises(ValueError, match="row 0, as when a level"):
        fit.leave_one_out()


def test_the_regressor_takes_classes():
    data = case("matern")
    table = pd.DataFrame(data.sites, columns=["x", "y"]).join(frame("categorical codes", CODES))
    found = egs.KrigingRegressor(data.true).fit(table, data.values).predict(table[1:3])
    design = indicators(CODES)
    expected = oracle.predict(
        data.true, data.sites, data.values, data.sites[1:3], "constant", design, design[1:3]
    )
    assert_allclose(found, expected[0])
