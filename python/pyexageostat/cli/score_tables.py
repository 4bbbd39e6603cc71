"""The tables that the validate command prints."""

from typing import Any

import numpy as np

from pyexageostat.data.labelled import date_text
from pyexageostat.validation.regions import Regions


def of_scores(how: str, names: tuple[str, ...], scores: dict[str, Any]) -> str:
    rows = [(how, names)]
    rows += [(f"  {key}", tuple(f"{x:.5g}" for x in np.ravel(row))) for key, row in scores.items()]
    width = max(len(name) for name, _ in rows)
    return "\n".join(f"{name:<{width}}" + "".join(f" {c:>12}" for c in row) for name, row in rows)


def of_confusion(classes: tuple[Any, ...], counts: Any) -> str:
    lines = ["\na row for each true class, and in the same order a column for each likeliest"]
    left, width = max(len(str(name)) for name in classes), len(str(counts.max())) + 2
    for name, row in zip(classes, counts, strict=True):
        lines.append(f"  {name!s:<{left}}" + "".join(f"{count:>{width}}" for count in row))
    return "\n".join(lines)


def _called(name: str) -> str:
    """A variable's name, or "variable 0" for one that has only its number."""
    return f"variable {name}" if name.isdigit() else name


def of_worst_rows(name: str, rows: list[Any], axes: tuple[str, ...], has_dates: bool) -> str:
    lines = [f"\n{_called(name)}'s worst rows, counted from 0: value, prediction and normal score"]
    for row in rows:
        place = [f"{number:.8g}" for number in row["at"]]
        place[-1] = date_text(row["at"][-1]) if has_dates else place[-1]
        at = ", ".join(f"{axis} {entry}" for axis, entry in zip(axes, place, strict=True))
        lines.append(
            "  {row:>7}  {observed:>10.5g}  {mean:>10.5g}  {score:>6.1f}  ".format(**row) + at
        )
    return "\n".join(lines)


def of_regions(name: str, regions: Regions, axes: tuple[str, ...]) -> str:
    lines = [f"\n{_called(name)} by region: values, coverage, and errors over those claimed"]
    for low, high, count, coverage, ratio in zip(*list(vars(regions).values())[:5], strict=True):
        box = ", ".join(f"{x} {a:.6g} to {b:.6g}" for x, a, b in zip(axes, low, high, strict=False))
        lines.append(f"  {count:>7,}  {coverage:.3f}  {ratio:.2f}  {box}")
    return "\n".join(lines)
