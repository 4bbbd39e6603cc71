"""One list of diagnoses serves the result, its warnings, its report and the command."""

import re
from html import unescape
from pathlib import Path

import pytest

import pyexageostat as egs
from pyexageostat.choosing import weights
from pyexageostat.cli.flags import as_flags
from pyexageostat.diagnostics import of_choice, of_residuals, of_search

QUICK = "--no-anisotropic --no-two-scales --no-nonstationary --no-robust --grid 5x5"


def warning_box(path):
    page = Path(path).read_text("utf-8")
    return unescape(re.search(r'class="doubts">(.*?)</div>', page, re.DOTALL)[1])


@pytest.mark.slow
@pytest.mark.parametrize("checks", [of_search.CHECKS, of_residuals.CHECKS, of_choice.CHECKS])
def test_a_new_check_shows_everywhere(run, monkeypatch, checks):
    monkeypatch.setattr(checks, "_checks", [*checks._checks])

    @checks.add
    def always(evidence):
        yield egs.Diagnosis("new", "the soil is odd", "Try `Robust`")

    Path("few.csv").write_text("\n".join(Path("soil.csv").read_text().splitlines()[:71]))
    command = f"map few.csv --value zinc --response gaussian {QUICK}"
    printed = run(f"{command} --report page.html --save choice.npz")
    assert "warning: the soil is odd. Try --robust" in printed.err
    assert "The soil is odd. Try --robust" in warning_box("page.html")
    assert [each.kind for each in egs.load("choice.npz").diagnoses] == ["new"]


@pytest.mark.slow
def test_a_choice_has_the_diagnoses_of_every_fit(rng, tmp_path, monkeypatch):
    monkeypatch.setattr(weights, "_ALIKE", 0)
    sites, values = rng.uniform(size=(38, 2)), rng.normal(10, size=38)
    with pytest.warns(egs.ConvergenceWarning) as caught:
        choice = egs.choose(sites, values)
    choice.report(tmp_path / "page.html", shape=(4, 4))
    assert len(choice.fits) > 1
    assert "no_dependence" in [each.kind for each in choice.diagnoses]
    assert {each for fit in choice.fits for each in fit.diagnoses} <= set(choice.diagnoses)
    for each in choice.diagnoses:
        assert str(each) in str(caught[0].message)
        assert each.sentence[1:] in warning_box(tmp_path / "page.html")


@pytest.mark.parametrize(
    ("message", "spelt"),
    [
        ("give `date_format`", "give --date-format"),
        ("`robust=False` or `shape`", "--no-robust or --grid"),
        ('`metric="euclidean"`, `missing=-99`', "--metric euclidean, --missing=-99"),
        ("`Censored(lower=0.5)`, `Log`", "--censored-below 0.5, --transform log"),
        ("the column `zinc` or `a b`", "the column `zinc` or `a b`"),
    ],
)
def test_the_command_spells_arguments_as_flags(message, spelt):
    assert as_flags(message) == spelt
