"""The pictures of totals, and of the next sites."""

from typing import Any

import numpy as np

from pyexageostat.arrays import Floats
from pyexageostat.data.labelled import Labelled
from pyexageostat.maps.pictures import draw_field, new_figure, save
from pyexageostat.notes import note

_MOST_CURVES, _MOST_LABELS = 10, 40
_TITLES = {
    "size_above": "size above the limit",
    "total_above": "total above the limit",
    "mean_above": "mean above the limit",
    "times_above": "times above the limit",
}


def draw_totals(path: str, table: Any, name: str) -> None:
    """Draw the table of `totals` along its limits, or else its periods or its areas."""
    keys = [k for k in ("limit", "period", "area") if k in table and table[k].nunique() > 1]
    along, *others = keys or [""]
    shown = ["mean", "total"]
    if along == "limit":
        shown = ["size_above", "mean_above", "total_above"]
    elif "limit" in table:
        shown.append(
            "times_above" if "times" in table and table["times"].max() > 1 else "size_above"
        )
    variables = [*table.groupby("variable", sort=False)] if "variable" in table else [(name, table)]
    figure, panels = new_figure(len(variables), len(shown), "constrained")
    for line, (title, own) in zip(panels, variables, strict=True):
        curves = [*own.groupby(others, sort=False)] if others else [((), own)]
        if len(curves) > _MOST_CURVES:
            note(f"the picture shows the first {_MOST_CURVES} of {len(curves):,} curves")
        for axes, column in zip(line, shown, strict=True):
            for key, rows in curves[:_MOST_CURVES]:
                label = ", ".join(f"{k}: {entry}" for k, entry in zip(others, key, strict=True))
                _draw_curve(axes, rows, along, column, label)
            axes.set(xlabel=along, ylabel=_TITLES.get(column, column))
            axes.set_title(title, parse_math=False)
        for text in line[0].legend(fontsize="small").get_texts() if others else ():
            text.set_parse_math(False)
    save(figure, path)


def _draw_curve(axes: Any, rows: Any, along: str, column: str, label: str) -> None:
    rows = rows.sort_values(along) if along == "limit" else rows
    middle, low, high = (rows[column + end].to_numpy() for end in ("", "_lower", "_upper"))
    if along in ("limit", "period"):
        [line] = axes.plot(x := rows[along].to_numpy(), middle, ".-", label=label)
        axes.fill_between(x, low, high, color=line.get_color(), alpha=0.2, linewidth=0)
        axes.tick_params("x", labelrotation=30 * (x.dtype.kind in "MO"))
        return
    axes.vlines(x := np.arange(len(rows)), low, high, alpha=0.5)
    axes.plot(x, middle, ".")
    if len(rows) <= _MOST_LABELS:
        axes.set_xticks(x, rows[along].astype(str) if along else [""], parse_math=False)
        axes.tick_params("x", labelrotation=90 * (len(rows) > 4))


def draw_next_sites(path: str, places: Labelled, doubt: Floats, label: str, picked: Floats) -> None:
    """Draw the doubt at some places, and number the sites that were picked."""
    figure, [[axes]] = new_figure(1, 1)
    draw_field(places, doubt, axes, label, cmap="magma")
    axes.scatter(*picked.T, 90, "white", edgecolors="black", zorder=3)
    for k, site in enumerate(picked):
        axes.annotate(str(k + 1), site, ha="center", va="center", fontsize=6)
    save(figure, path)
