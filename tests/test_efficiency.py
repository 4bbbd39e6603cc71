"""MLOE and MMOM."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import oracle
import pyexageostat as egs
from cases import MODELS, case, is_plain


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in MODELS if is_plain(MODELS[name][0])])
def test_matches_the_oracle(runtime, name):
    data = case(name)
    values = data.true.known_parameters()
    changes = {"variance": 1.7, "variance[1]": 0.6, "range": 0.5, "nugget": 3, "nugget[0]": 0.2}
    wrong = data.true.with_parameters(
        {key: value * changes.get(key, 1) for key, value in values.items()}
    )
    found = egs.mloe_mmom(data.true, wrong, data.sites, data.targets)
    assert_allclose(found, oracle.mloe_mmom(data.true, wrong, data.sites, data.targets), atol=1e-9)
    assert found.mloe > 0
    assert_allclose(egs.mloe_mmom(data.true, data.true, data.sites, data.targets), 0, atol=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize("method", [egs.TLR(1e-2, 45), egs.DST(1, 30), egs.Vecchia(2)], ids=repr)
def test_scores_the_weights_that_predict_uses(method):
    data = case("matern")
    weights = np.array(
        [
            egs.predict(data.true, data.sites, unit, data.targets, method=method, trend="zero").mean
            for unit in np.eye(len(data.sites))
        ]
    )
    expected, _ = oracle.mloe_mmom(data.true, data.true, data.sites, data.targets, weights)
    found = egs.mloe_mmom(data.true, data.true, data.sites, data.targets, method=method)
    assert found.mloe == pytest.approx(expected, rel=1e-3)


def test_bad_input():
    data = case("matern")
    exact = replace(data.true, nugget=0)
    with pytest.raises(ValueError, match="no kriging error in row 1"):
        egs.mloe_mmom(exact, data.true, data.sites, [data.targets[0], data.sites[5]])
    with pytest.raises(ValueError, match="same number of variables"):
        egs.mloe_mmom(exact, case("bivariate").true, data.sites, data.targets)
    with pytest.raises(ValueError, match="Gaussian"):
        egs.mloe_mmom(exact, case("g-and-h").true, data.sites, data.targets)
