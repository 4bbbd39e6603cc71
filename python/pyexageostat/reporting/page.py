"""Writing the report: `page.html` lays out a result's `Contents`."""

import warnings
from collections.abc import Callable, Sequence
from importlib import resources
from typing import Any

from pyexageostat.atomic import PathName, check_writable, replacing
from pyexageostat.data.covariates import covariate_names
from pyexageostat.data.geography import crs_name
from pyexageostat.errors import WARNINGS
from pyexageostat.extras import import_extra
from pyexageostat.files.writers.base import Block
from pyexageostat.maps.where import Where
from pyexageostat.reporting.contents import Contents, number, percent
from pyexageostat.runtime.process import process
from pyexageostat.version import __version__


def check_report(path: PathName) -> None:
    check_writable(path)
    for module in ("jinja2", "matplotlib"):
        import_extra(module, "cli")


def write_report(
    result: Any,
    path: PathName,
    *,
    title: str | None = None,
    notes: Sequence[str] = (),
    command: str | None = None,
    exceed: Any = None,
    level: float = 0.95,
    wording: Callable[[str], str] = str,
    mapped: Sequence[Block] = (),
    **where: Any,
) -> None:
    """Write the report of a `Fit` or a `Choice`. `wording` may respell its notes and doubts.

    `mapped` are the blocks of any map that was just made with the same arguments.
    """
    check_report(path)
    asked = Where(**where)
    asked.refuse_overwriting({"report": path})
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        own = getattr(result, "_contents", Contents)(result, asked, exceed, level, mapped)
        parts = {
            "findings": [*own.findings()],
            "scope": " ".join(own.scope()),
            "maps": [[*own.maps(k)] for k in range(len(own.labels))],
            "validation": [*own.validation()],
            "checks": [*own.importance(), *own.checks()],
        }
    choice = None if result is own.fit else result
    doubts = [*map(str, result.diagnoses)]
    doubts += [str(each.message) for each in caught if issubclass(each.category, WARNINGS)]
    notes = [each for each in (*notes, *(choice.notes if choice else ())) if each not in doubts]
    content = parts | {
        "title": title or f"Map of {', '.join(own.labels)}",
        "own": own,
        "facts": _facts(result),
        "notes": [*map(wording, dict.fromkeys(notes))],
        "doubts": [*map(wording, dict.fromkeys(doubts))],
        "choice": choice,
        "command": command,
        "version": __version__,
    }
    layout = resources.files(__package__).joinpath("page.html").read_text("utf-8")
    jinja = import_extra("jinja2", "cli")
    engine = jinja.Environment(autoescape=True, undefined=jinja.StrictUndefined, trim_blocks=True)
    engine.filters |= {"number": number, "percent": percent}
    page = engine.from_string(layout).render(content)
    if process.is_first_rank():
        with replacing(path) as draft:
            draft.write_text(page, "utf-8", "replace")


def _facts(result: Any) -> dict[str, str]:
    data = result.data
    facts = {"Covariates": ", ".join(covariate_names(data.covariates))}
    facts["Reference system"] = crs_name(crs) if (crs := data.locations.about.crs) else ""
    return {name: text for name, text in facts.items() if text}
