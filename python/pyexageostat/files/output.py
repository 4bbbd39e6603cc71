"""Writing tables and grids, in the format that a file's ending names."""

from __future__ import annotations

import re
import sys
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from pyexageostat.arrays import Floats
from pyexageostat.atomic import check_writable, replacing
from pyexageostat.data.labelled import Labelled, to_dates
from pyexageostat.extras import import_extra
from pyexageostat.prediction.grid import Grid

_ENDINGS = (".csv", ".tsv", ".csv.gz", ".tsv.gz", ".xlsx", ".nc")
_EXCEL_ROWS = 1_048_575


def check_output(path: str, rows: int) -> str:
    """The file's ending. Call it before the work whose result goes there."""
    check_writable(path)
    ending = next((ending for ending in _ENDINGS if path.lower().endswith(ending)), None)
    if ending is None:
        raise ValueError(
            f"cannot tell the format of {path}: end it in one of {', '.join(_ENDINGS)}"
        )
    if ending == ".xlsx" and rows > _EXCEL_ROWS:
        raise ValueError(f"{rows:,} rows are too many for Excel: write a .csv or .nc file")
    for module in {".nc": ("xarray", "netCDF4"), ".xlsx": ("openpyxl",)}.get(ending, ()):
        import_extra(module, "cli")
    return ending


def write(
    path: str | None,
    sites: Labelled,
    grid: Grid | None,
    arrays: dict[str, Floats],
    variables: Sequence[str] | None,
) -> None:
    """With `variables`, each array has a column for each. Without a path, CSV is printed."""
    ending = ".csv" if path is None else check_output(path, len(sites.numbers))
    assert sites.names is not None
    columns: list[tuple[str, Any]] = list(zip(sites.names, sites.numbers.T, strict=True))
    if sites.has_dates:
        columns[-1] = columns[-1][0], to_dates(columns[-1][1])
    if variables is None:
        columns += arrays.items()
    else:
        columns += [
            (f"{variable}_{name}" if name else variable, array[:, k])
            for k, variable in enumerate(variables)
            for name, array in arrays.items()
        ]
    frame = import_extra("pandas", "cli").DataFrame(
        {k: column for k, (_, column) in enumerate(columns)}, copy=False
    )
    names = [name for name, _ in columns]
    if path is None:
        return frame.to_csv(sys.stdout, header=list(map(_as_text, names)), index=False)
    with replacing(path) as draft:
        if ending == ".xlsx":
            _write_workbook(draft, frame, names)
        elif ending != ".nc":
            frame.to_csv(
                draft,
                sep="\t" if "tsv" in ending else ",",
                header=list(map(_as_text, names)),
                index=False,
                compression={"method": "gzip", "compresslevel": 4} if "gz" in ending else None,
            )
        elif grid is None:
            frame.set_axis(_netcdf_names(names), axis=1).rename_axis("site").to_xarray().to_netcdf(
                draft, engine="netcdf4"
            )
        else:
            safe = _netcdf_names([*(name or "value" for name in arrays), *grid.names])
            named = dict(zip(safe, arrays.values(), strict=False))
            replace(grid, names=tuple(safe[len(arrays) :])).dataset(named, variables).to_netcdf(
                draft, engine="netcdf4"
            )
    return None


def _as_text(name: str) -> str:
    """A spreadsheet would run a cell that begins like a formula."""
    return "'" + name if name.lstrip().startswith(("=", "+", "-", "@")) else name


def _netcdf_names(names: Sequence[str]) -> list[str]:
    safe: list[str] = []
    for name in names:
        word = re.sub(r"\W+", "_", name).strip("_") or "column"
        while word in (*safe, "site", "variable"):
            word += "_"
        safe.append(word)
    return safe


def _write_workbook(path: Any, frame: Any, names: list[str]) -> None:
    with (
        path.open("wb") as file,
        import_extra("pandas", "cli").ExcelWriter(file, "openpyxl") as writer,
    ):
        frame.to_excel(
            writer, header=[re.sub(r"[\0-\x1f]", " ", name) for name in names], index=False
        )
        for cell in writer.book.active[1]:
            cell.data_type = "s"
