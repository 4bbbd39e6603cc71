"""A reason for doubt, and the lists of checks that look for one."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

from pyexageostat.errors import warn

Evidence = TypeVar("Evidence")

BOUNDS = ("bound", "given_bound")
_ENDINGS = ("limit", "no_maximum", "stalled")
_IN_THE_DATA = ("error_scale", "layered", "no_dependence")


@dataclass(frozen=True)
class Diagnosis:
    """One reason to doubt a result. `Fit.diagnoses` and `Choice.diagnoses` have all that hold.

    Attributes
    ----------
    kind : str
        For a program to act on. The search stopped early for "limit", "no_maximum" and "stalled".
        The data are at fault for "error_scale", "layered" and "no_dependence", and some rows were
        left out for "copies". An estimate lies on a bound for "bound" and, if the caller set that,
        for "given_bound". The model does not suit the data for "outliers", "zeros", "spread" and
        "mean". A choice takes extreme values for errors for "discounted", comes near none of them
        for "unexplained", has too narrow intervals for "coverage", and was asked for a map that its
        folds cannot test for "extrapolation". It averages numbers that may be classes for "codes",
        and that may be degrees for "direction".
    sentence : str
        What was found.
    advice : str
        What to do about it, if anything.
    rows : tuple of int
        The rows of the data that it concerns, if it is about some of them.
    """

    kind: str
    sentence: str
    advice: str = ""
    rows: tuple[int, ...] = ()

    def about(self, name: str) -> Diagnosis:
        """The same, said of one variable, or of the part of a model that has this prefix."""
        if self.kind in BOUNDS:
            return replace(self, sentence=name + self.sentence)
        return replace(self, sentence=f"for {name.rstrip('.')}, {self.sentence}")

    def __str__(self) -> str:
        return f"{self.sentence}. {self.advice}" if self.advice else self.sentence


class Checks(Generic[Evidence]):
    """The checks of one kind of evidence. Each is a generator of the diagnoses that it finds."""

    def __init__(self) -> None:
        self._checks: list[Callable[[Evidence], Iterator[Diagnosis]]] = []

    def add(self, check: Callable[[Evidence], Iterator[Diagnosis]]) -> None:
        """A decorator that appends a check to the list."""
        self._checks.append(check)

    def run(self, evidence: Evidence) -> tuple[Diagnosis, ...]:
        """All that the checks find, in the order in which they were added."""
        return tuple(found for check in self._checks for found in check(evidence))


def has_converged(diagnoses: Sequence[Diagnosis]) -> bool:
    """Whether none of these says that a search stopped early."""
    return not any(each.kind in _ENDINGS for each in diagnoses)


def summary(diagnoses: Sequence[Diagnosis]) -> str:
    """The fit's message. A cause in the data takes the place of its symptoms in the search."""
    has_cause = any(each.kind in _IN_THE_DATA for each in diagnoses)
    parts = ["converged"] if has_converged(diagnoses) else []
    for each in diagnoses:
        if not (has_cause and each.kind in ("stalled", "bound")):
            parts.append(str(each))
        elif each.kind == "stalled":
            parts.append("stopped early")
    return "; ".join(parts)


def warn_of(diagnoses: Iterable[Diagnosis], category: type[Warning]) -> None:
    """Give one warning that has all these diagnoses, if there are any."""
    if text := "; ".join(map(str, diagnoses)):
        warn(text, category)
