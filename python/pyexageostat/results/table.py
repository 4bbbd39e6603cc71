"""A fit as a table, in text and in HTML."""

import html
from typing import Any

import numpy as np

from pyexageostat.covariances.model import Model
from pyexageostat.covariances.surfaces import LOCAL_PARAMETERS
from pyexageostat.runtime.resources import format_bytes

Fitted = Any  # a `Fit`, whose module imports this one
Row = tuple[str, str, str]  # a name, a value and a note
REML_CAUTION = "compare only REML fits with the same trend and covariates"


def format_fit(fit: Fitted) -> str:
    sections = _sections(fit)
    left, right = (max(len(row[k]) for rows in sections for row in rows) for k in (0, 1))
    tables = [
        "\n".join(
            f"  {name:<{left}}  {value:>{right}}  {note}".rstrip() for name, value, note in rows
        )
        for rows in sections
    ]
    return "\n\n".join([_title(fit), *tables, fit.message])


def fit_as_html(fit: Fitted) -> str:
    def line(row: Row) -> str:
        return "<tr><th>{}</th><td>{}</td><td>{}</td></tr>".format(*map(html.escape, row))

    bodies = "".join(f"<tbody>{''.join(map(line, rows))}</tbody>" for rows in _sections(fit))
    title, message = html.escape(_title(fit)), html.escape(fit.message)
    return f"<table><caption>{title}</caption>{bodies}</table><p>{message}</p>"


def _title(fit: Fitted) -> str:
    about = [fit.model.metric, type(fit.method).__name__]
    about += ["time in days"] if fit.time_unit else []
    about += ["known error variances"] if fit.data.error_variance else []
    count = np.count_nonzero(~np.isnan(fit.data.values.numbers))
    if censored := np.count_nonzero(fit._problem.readings.is_censored):
        about.append(f"{censored:,} censored")
    return f"{type(fit.model).__name__} fit to {count:,} values ({', '.join(about)})"


def _sections(fit: Fitted) -> list[list[Row]]:
    parameters = [
        (name, f"{value:.6g}", "" if name in fit.estimated else "fixed")
        for name, value in fit.model.known_parameters().items()
    ]
    variation = [
        row for prefix, part in fit.model.parts.items() for row in _variation(prefix, part)
    ]
    return [
        rows for rows in (parameters, variation, _trend(fit), _penalties(fit), _scores(fit)) if rows
    ]


def _variation(prefix: str, model: Model) -> list[Row]:
    if (varying := model.field.varying) is None:
        return []
    if not varying.surfaces.knots:
        return [(f"{prefix}variation", "none", "a stationary field fits as well")]
    typical, knots = varying.known_parameters(), np.array(varying.surfaces.knots)
    ends = np.exp(np.quantile(varying.surfaces.logs(knots), [0.05, 0.95], axis=0))
    rows = [
        (f"local {prefix}{name}", f"{typical[name] * low:.3g} to {typical[name] * high:.3g}", "")
        for name, low, high in zip(LOCAL_PARAMETERS, *ends, strict=True)
        if low < high and typical[name]
    ]
    return [*rows, ("effective parameters", f"{varying.surfaces.effective_parameters:.1f}", "")]


def _trend(fit: Fitted) -> list[Row]:
    names = list(fit.coefficient_names)
    if fit.model.is_multivariate:
        names = [f"{name}[{k}]" for k in range(len(fit.model.variables)) for name in names]
    columns = zip(names, fit.coefficients.ravel(), fit.coefficient_errors.ravel(), strict=True)
    return [(name, f"{value:.6g}", f"± {error:.3g}") for name, value, error in columns]


def _penalties(fit: Fitted) -> list[Row]:
    return [
        (
            f"variance of {each.name}",
            f"{each.variance:.3g}",
            f"{each.effective_parameters:.1f} effective parameters",
        )
        for each in fit.penalties
    ]


def _scores(fit: Fitted) -> list[Row]:
    scores = [
        ("REML log-likelihood" if fit.reml else "log-likelihood", f"{fit.loglik:.3f}", ""),
        ("AIC", f"{fit.aic:.3f}", REML_CAUTION if fit.reml else ""),
        ("factorisations", str(fit.evaluations), ""),
    ]
    if fit.ranks is not None and len(fit.ranks) > 1:
        below = fit.ranks[np.tril_indices_from(fit.ranks, -1)]
        scores.append(("mean tile rank", f"{below.mean():.1f}", f"largest {below.max()}"))
        scores.append(("factor", format_bytes(fit.bytes), ""))
    return scores
