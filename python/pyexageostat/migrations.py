"""What the saved and pickled fits and choices of earlier releases need in order to open."""

import importlib
import re
import sys
from types import ModuleType
from typing import Any

# How each diagnosis began, when nothing but its words was saved.
_OF_A_FIT = {
    "limit": "stopped early, at max_eval",
    "no_maximum": "stopped early: the marginal",
    "stalled": "stopped early",
    "copies": r"[\d,]+ rows? (?:are copies|is a copy)",
    "error_scale": "error_variance is typically",
    "layered": "the sites lie far closer",
    "no_dependence": "no spatial dependence",
    "bound": r"\S+ is at its",
}
_OF_A_CHOICE = {
    "discounted": "the map takes what is extreme",
    "unexplained": "most of the score comes from",
    "coverage": "95% intervals cover only",
}
# Where the function that reads a pickle's bytes was, and where it is.
_PICKLE_READERS = {"fitting.result": "results.fit", "choosing.choice": "results.choice"}


def upgraded(header: dict[str, Any]) -> dict[str, Any]:
    """A saved file's header, with what its version lacks. docs/files.md lists the versions."""
    header, fields = {"levels": None, "about": {}} | header, header["fit"]
    if header["version"] >= 7:
        return header
    if "members" in fields:
        fields["diagnoses"] = _diagnoses(fields["notes"], _OF_A_CHOICE)
        return header
    if fields["method"]["class"] == "Vecchia":
        fields["method"].setdefault("noise", "joint")  # the only form that 0.1.0 had
    if "diagnoses" not in fields:
        parts = re.split(f"; (?={'|'.join(_OF_A_FIT.values())})", fields["message"])
        fields["diagnoses"] = _diagnoses(parts, _OF_A_FIT)
    bounds = [each for each in fields["diagnoses"] if each["kind"] in ("bound", "given_bound")]
    fields["on_bounds"] = [each["sentence"].split()[0] for each in bounds]
    return header


def _diagnoses(sentences: list[str], openings: dict[str, str]) -> list[dict[str, str]]:
    """The saved form of each sentence that has one of these openings. Its rows are not known."""
    found = []
    for sentence in sentences:
        if kinds := [kind for kind, opening in openings.items() if re.match(opening, sentence)]:
            found.append({"class": "Diagnosis", "kind": kinds[0], "sentence": sentence})
    return found


def register_pickle_readers() -> None:
    """Let old pickles find the function that reads their bytes, under the name that they hold."""
    for old, new in _PICKLE_READERS.items():
        alias = sys.modules[f"pyexageostat.{old}"] = ModuleType(f"pyexageostat.{old}")
        vars(alias)["_decode"] = importlib.import_module(f"pyexageostat.{new}")._decode
