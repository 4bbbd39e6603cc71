"""The two promises: programs written against a release run, and what it stored opens.

The stored files in `released/` are those of release 0.1.0, and are never rewritten. Its signatures
and flags are what record_release.py wrote with the latest release.
"""

import json
import pickle
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import interface
import pyexageostat as egs
import record_release
from cases import MODELS
from pyexageostat.results.table import REML_CAUTION

RELEASED = Path(__file__).with_name("released")
FORMATS = Path(__file__).with_name("formats")


def recorded(name):
    return json.loads((RELEASED / f"{name}.json").read_text())


def accepts_every_call(old, new):
    """The old arguments keep their places and defaults, and new ones can be left out."""
    new = [name if (name := each.partition("=")[0]) in old else each for each in new]
    positional = [each for each in old if each.startswith("positional")]
    added = set(new) - set(old)
    return (
        set(old) <= set(new)
        and new[: len(positional)] == positional
        and all("=" in each or each.startswith("var_") for each in added)
    )


@pytest.mark.parametrize(
    ("new", "accepts"),
    [
        (["positional a", "positional b=1", "positional c=2", "keyword_only d=3"], True),
        (["positional a", "positional c=2", "positional b=1"], False),
        (["positional a", "positional b=2"], False),
        (["positional a=0", "positional b=1"], True),
        (["positional a", "positional b=1", "keyword_only d"], False),
    ],
)
def test_the_rule_for_signatures(new, accepts):
    assert accepts_every_call(["positional a", "positional b=1"], new) == accepts


def test_every_signature():
    found = interface.signatures()
    released = recorded("signatures")
    for name, old in released.items():
        assert name in found
        assert old is None or accepts_every_call(old, found[name]), name


def test_every_flag():
    found, released = interface.flags(), recorded("flags")
    for name, old in released.items():
        assert (found[name]["takes"], found[name]["default"]) == (old["takes"], old["default"])
        assert not old["choices"] or set(old["choices"]) <= set(found[name]["choices"]), name
    commands = {name.split()[0] for name in released}
    added = [name for name in set(found) - set(released) if name.split()[0] in commands]
    assert all(found[name]["takes"].endswith("False") for name in added)


@pytest.mark.slow
@pytest.mark.parametrize("name", recorded("fits"))
def test_a_saved_fit_gives_what_it_gave(tmp_path, name):
    expected, fit = recorded("fits")[name], egs.load(RELEASED / "fits" / f"{name}.npz")
    fit.save(tmp_path / "again.npz")
    for copy in (fit, egs.load(tmp_path / "again.npz")):
        assert (repr((copy.model, copy.asked)), str(copy).replace(f"  {REML_CAUTION}", "")) == (
            expected["models"],
            expected["table"],
        )
        found = record_release.results(copy, expected["targets"], expected["covariates"])
        then = dict(expected["results"])
        if isinstance(copy.method, egs.Vecchia):
            assert copy.method.noise == "joint"
            # What it computes may only come nearer to exact. One number can be unlucky.
            exact = replace(copy, method=egs.Exact())
            true = record_release.results(exact, expected["targets"], expected["covariates"])
            errors = np.array(
                [
                    [
                        np.nanmax(np.abs(np.subtract(x, true[key])))
                        for x in (found[key], then.pop(key))
                    ]
                    for key in ("mean", "variance", "quantile", "covariance", "left out")
                ]
            )
            assert np.prod(errors[:, 0]) < np.prod(errors[:, 1]) / 2
            assert np.all(errors[:, 0] < 3 * errors[:, 1])
        for key, value in then.items():
            # Another processor rounds otherwise, and TLR may then choose other ranks.
            assert_allclose(
                found[key], value, 1e-6, 1e-6 * np.nanmax(np.abs(value), initial=0), err_msg=key
            )


@pytest.mark.parametrize(("name", "method"), record_release.CHECKPOINTS)
def test_a_checkpoint_resumes(tmp_path, name, method):
    stem = record_release.stem(name, method)
    path = shutil.copy(RELEASED / "checkpoints" / f"{stem}.json", tmp_path)
    before = json.loads(Path(path).read_text())["evaluations"]
    data = egs.load(RELEASED / "fits" / f"{stem}.npz").data  # the very numbers that were hashed
    sites, values = data.locations.numbers, data.values.numbers
    fit = egs.fit(MODELS[name][1], sites, values, method=method, checkpoint=path)
    stored = [record["loglik"] for key, record in before.items() if key.startswith("factorisation")]
    if isinstance(method, egs.Vecchia):  # which may only come nearer to exact
        exact = egs.fit(MODELS[name][1], sites, values).loglik
        assert fit.converged
        assert abs(fit.loglik - exact) < abs(max(stored) - exact)
    else:
        assert fit.loglik == pytest.approx(max(stored), abs=1e-3)
    assert before.items() <= json.loads(Path(path).read_text())["evaluations"].items()


def test_a_released_checkpoint_of_vecchia_goes_on_in_the_joint_form(tmp_path):
    stem = record_release.stem("powered exponential", egs.Vecchia(15))
    data, path = egs.load(RELEASED / "fits" / f"{stem}.npz").data, tmp_path / "fit.json"
    problem = (MODELS["powered exponential"][1], data.locations.numbers, data.values.numbers)
    assert egs.fit(*problem, method=egs.Vecchia(15), checkpoint=path).method.noise == "auto"
    shutil.copy(RELEASED / "checkpoints" / f"{stem}.json", path)
    assert egs.fit(*problem, method=egs.Vecchia(15), checkpoint=path).method.noise == "joint"
    with pytest.raises(ValueError, match="another model, method"):
        egs.fit(*problem, method=egs.Vecchia(15, noise="separate"), checkpoint=path)


def test_a_pickled_fit_of_the_first_release_opens():
    class FitAlone(pickle.Unpickler):
        """The file also has objects that no promise covers, which become blanks."""

        def find_class(self, module, name):
            is_other = module.startswith("pyexageostat") and name != "_decode"
            blank = type(name, (), {"__new__": lambda kind, *_: object.__new__(kind)})
            return blank if is_other else super().find_class(module, name)

    with (RELEASED / "objects.pickle").open("rb") as file:
        found = FitAlone(file).load()
    again = found["fit"].predict(
        record_release.case("g-and-h").targets, parameter_uncertainty=False
    )
    assert_allclose(again.mean, found["skewed prediction"].mean, rtol=1e-6)


@pytest.mark.parametrize("name", ["fit-6", "choice-6"])
def test_a_pickle_opens_as_the_file_of_its_release_does(name):
    found = pickle.loads((FORMATS / f"{name}.pickle").read_bytes())
    expected = egs.load(FORMATS / f"{name}.npz")
    assert (str(found), found.fingerprint()) == (str(expected), expected.fingerprint())


def test_a_choice_of_format_6_has_its_diagnoses_and_predicts_as_it_did():
    choice = egs.load(FORMATS / "choice-6.npz")
    assert {"no_dependence", "discounted"} <= {each.kind for each in choice.diagnoses}
    found = choice.predict([[0.3, 0.4], [0.8, 0.1]], parameter_uncertainty=False)
    assert_allclose(found.mean, [1.44249374, 1.16925297], rtol=1e-6)  # by release 1.0.0
