"""What the report says. `page.html` lays it out."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from importlib import resources
from typing import Any

import numpy as np

import pyexageostat.plot as plot
from pyexageostat.atomic import PathName, check_writable, replacing
from pyexageostat.data.covariates import covariate_names
from pyexageostat.data.geography import crs_name
from pyexageostat.data.labelled import date_text
from pyexageostat.errors import WARNINGS
from pyexageostat.extras import import_extra
from pyexageostat.maps.pictures import new_figure
from pyexageostat.maps.summaries import Summary
from pyexageostat.maps.where import Where
from pyexageostat.predicting.predictor import Predictor
from pyexageostat.reporting.figures import Cells, embedded, map_picture
from pyexageostat.runtime.process import process
from pyexageostat.validation.folds import assign_folds
from pyexageostat.validation.scores import scores
from pyexageostat.version import __version__

_FOLDS = 5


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
    **where: Any,
) -> None:
    """Write the report of a `Fit` or a `Choice`. `wording` may respell its notes and doubts."""
    check_report(path)
    data, fit, asked = result.data, result._heaviest, Where(**where)
    choice = None if result is fit else result
    asked.refuse_overwriting({"report": path})
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        predictor = result._predictor()
        cells = Cells.of(result._problem, predictor, asked)
        summary = Summary(level, exceed, result.variable_names)
        variables = list(_variables(result, predictor, cells, summary, level))
        assigned = assign_folds(result._problem, _FOLDS, None, None, np.random.default_rng(0))
        held_out = result._predict_folds(assigned)
        panels = plot.check_panels(fit, held_out, data.values.numbers)
    doubts = [*map(str, result.diagnoses)]
    doubts += [str(each.message) for each in caught if issubclass(each.category, WARNINGS)]
    notes = [each for each in (*notes, *(choice.notes if choice else ())) if each not in doubts]
    found, folds = scores(held_out, data.values.numbers, level), f"folds of {assigned.held_out}"
    if choice:  # whose own folds are like the map that it was chosen for
        at_level = {"interval_score": found.interval_score, "coverage": found.coverage}
        found, folds = choice.scores._replace(**{} if level == 0.95 else at_level), choice.folds
    content = {
        "title": title or f"Map of {', '.join(_labels(result))}",
        "facts": _facts(result),
        "notes": [*map(wording, dict.fromkeys(notes))],
        "doubts": [*map(wording, dict.fromkeys(doubts))],
        "variables": variables,
        "is_grid": cells.is_grid,
        "time": _time(result, cells),
        "level": level,
        "is_uncertain": predictor.is_uncertain(None),
        "choice": choice,
        "folds": folds,
        "scores": list(zip(_labels(result), *map(np.atleast_1d, found), strict=True)),
        "checks": [_drawn(panel) for panel in panels],
        "fit": fit,
        "estimates": fit._repr_html_(),  # which is escaped
        "command": command,
        "version": __version__,
    }
    layout = resources.files(__package__).joinpath("page.html").read_text("utf-8")
    jinja = import_extra("jinja2", "cli")
    engine = jinja.Environment(autoescape=True, undefined=jinja.StrictUndefined, trim_blocks=True)
    engine.filters |= {
        "number": _number,
        "percent": lambda share: f"{100 * share:.{int(0 < share < 0.1)}f}%",
    }
    if process.is_first_rank():
        with replacing(path) as draft:
            draft.write_text(engine.from_string(layout).render(content), "utf-8", "replace")


def _variables(
    result: Any, predictor: Predictor, cells: Cells, summary: Summary, level: float
) -> Iterator[dict[str, Any]]:
    """Each variable's figures, its pictures, and its share of the area above each limit."""
    data, has_time, area = result.data, result.model.has_time, cells.for_an_area()
    arrays = summary(predictor.predict(cells.sites, target_covariates=cells.covariates))
    shares = {
        name: predictor.predict_areas(
            [area.sites], area.covariates and [area.covariates], exceed=float(np.nanmax(own))
        )
        for name, own in summary.limits.items()
        if cells.is_grid
    }
    beyond = np.zeros(len(cells.sites.numbers), bool)
    if predictor.survey:
        beyond = predictor.survey.is_extrapolated(cells.sites)
    mapped = partial(map_picture, cells.sites, has_time=has_time, beyond=beyond)
    for k, (label, values) in enumerate(zip(_labels(result), data.values.numbers.T, strict=True)):
        own = {name: each.reshape(len(each), -1)[:, k] for name, each in arrays.items()}
        limits = []
        for name, limit in summary.limits.items():
            if not np.isnan(limit[k]):
                chance = mapped(
                    own[name], f"chance above {limit[k]:g}", cmap="Reds", vmin=0, vmax=1
                )
                share = shares.get(name)
                ends = share and [np.ravel(x)[k] for x in (share.mean, *share.interval(level))]
                limits.append({"limit": limit[k], "picture": chance, "share": ends})
        yield {
            "label": label,
            "count": np.count_nonzero(~np.isnan(values)),
            "quartiles": np.nanquantile(values, [0, 0.25, 0.5, 0.75, 1]),
            "data": map_picture(data.locations, values, label, has_time, np.isnan(values)),
            "mean": mapped(own["mean"], label),
            "width": mapped(own["upper"] - own["lower"], "width of the interval", cmap="magma"),
            "limits": limits,
        }


def _drawn(panel: plot.Panel) -> dict[str, str]:
    figure, [[axes]] = new_figure(1, 1)
    panel.draw(axes)
    return {"picture": embedded(figure), "caption": panel.caption}


def _labels(result: Any) -> list[str]:
    values = result.data.values
    names = values.names or (
        result.variable_names if result.model.is_multivariate else ["the values"]
    )
    units = values.about.units or [None] * len(names)
    return [f"{name} ({unit})" if unit else name for name, unit in zip(names, units, strict=True)]


def _facts(result: Any) -> dict[str, str]:
    data = result.data
    facts = {"Covariates": ", ".join(covariate_names(data.covariates))}
    facts["Reference system"] = crs_name(crs) if (crs := data.locations.about.crs) else ""
    return {name: text for name, text in facts.items() if text}


def _time(result: Any, cells: Cells) -> str | None:
    if not result.model.has_time:
        return None
    time = cells.sites.numbers[0, -1]
    return date_text(time) if cells.sites.has_dates else f"{time:g}"


def _number(value: float) -> str:
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e9 else f"{value:.3g}"
