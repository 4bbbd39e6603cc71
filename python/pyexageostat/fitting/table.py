"""A fit as a table, in text and in HTML."""

from __future__ import annotations

import html
from typing import TYPE_CHECKING

import numpy as np

from pyexageostat.data.observations import Observations
from pyexageostat.runtime.resources import format_bytes

if TYPE_CHECKING:
    from pyexageostat.fitting.result import Fit

Row = tuple[str, str, str]  # a name, a value and a note


def format_fit(fit: Fit, observations: Observations) -> str:
    sections = _sections(fit, observations)
    left, right = (max(len(row[k]) for rows in sections for row in rows) for k in (0, 1))
    tables = [
        "\n".join(
            f"  {name:<{left}}  {value:>{right}}  {note}".rstrip() for name, value, note in rows
        )
        for rows in sections
    ]
    return "\n\n".join([_title(fit, observations), *tables, fit.message])


def fit_as_html(fit: Fit, observations: Observations) -> str:
    def line(row: Row) -> str:
        return "<tr><th>{}</th><td>{}</td><td>{}</td></tr>".format(*map(html.escape, row))

    bodies = "".join(
        f"<tbody>{''.join(map(line, rows))}</tbody>" for rows in _sections(fit, observations)
    )
    title, message = html.escape(_title(fit, observations)), html.escape(fit.message)
    return f"<table><caption>{title}</caption>{bodies}</table><p>{message}</p>"


def _title(fit: Fit, observations: Observations) -> str:
    about = [fit.model.metric, type(fit.method).__name__] + ["time in days"] * bool(fit.time_unit)
    count = len(observations.values)
    return f"{type(fit.model).__name__} fit to {count:,} values ({', '.join(about)})"


def _sections(fit: Fit, observations: Observations) -> list[list[Row]]:
    parameters = [
        (name, f"{value:.6g}", "" if name in fit.estimated else "fixed")
        for name, value in fit.model.known_values().items()
    ]
    return [rows for rows in (parameters, _trend(fit, observations), _scores(fit)) if rows]


def _trend(fit: Fit, observations: Observations) -> list[Row]:
    names = list(observations.trend.names)
    if fit.model.is_multivariate:
        names = [f"{name}[{k}]" for k in range(len(fit.model.variables)) for name in names]
    columns = zip(names, fit.coefficients.ravel(), fit.coefficient_errors.ravel(), strict=True)
    return [(name, f"{value:.6g}", f"± {error:.3g}") for name, value, error in columns]


def _scores(fit: Fit) -> list[Row]:
    scores = [
        ("REML log-likelihood" if fit.reml else "log-likelihood", f"{fit.loglik:.3f}", ""),
        ("AIC", f"{fit.aic:.3f}", ""),
        ("factorisations", str(fit.evaluations), ""),
    ]
    if fit.ranks is not None and len(fit.ranks) > 1:
        below = fit.ranks[np.tril_indices_from(fit.ranks, -1)]
        scores.append(("mean tile rank", f"{below.mean():.1f}", f"largest {below.max()}"))
        scores.append(("factor", format_bytes(fit.bytes), ""))
    return scores
