"""Where a map is wanted, as the caller says it."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from pyexageostat.data.geography import as_wkt, crs_name, differ
from pyexageostat.data.labelled import Labelled
from pyexageostat.files.options import DataPath
from pyexageostat.files.table import Table


@dataclass(frozen=True, eq=False)
class Where:
    """The arguments of `predict_map` that say where the map is. That method describes them."""

    resolution: Any = None
    shape: Any = None
    like: Any = None
    targets: Any = None
    areas: Any = None
    bounds: Any = None
    mask: Any = None
    crs: Any = None
    times: Any = None
    covariates: Mapping[str, Any] | None = None
    fill: Any = False
    exposure: Any = None
    trials: Any = None
    missing: Any = None

    def __post_init__(self) -> None:
        ways = ("resolution", "shape", "like", "targets", "areas")
        if len(given := self.given(*ways)) > 1:
            raise ValueError(f"{' and '.join(given)} each say where to predict: give one")
        if not isinstance(self.covariates, Mapping | None):
            raise ValueError(
                '`covariates` must be a dict of rasters, such as {"height": "dem.tif"}'
            )
        if self.size_columns and self.targets is None:
            raise ValueError("`exposure` or `trials` names a column of `targets`")
        if self.targets is not None and self.given("fill"):
            raise ValueError("`fill` takes the grid of a raster, and so no `targets`")
        if self.areas is not None and self.given("mask", "fill", "bounds"):
            raise ValueError("`areas` takes no `mask`, `fill` or `bounds`")
        if self.given("fill") and self.given("shape", "resolution"):
            raise ValueError("`fill` takes the grid of a raster, and so no `shape` or `resolution`")
        if self.bounds is not None and self.given("like", "fill"):
            raise ValueError("`like` and `fill` give the whole grid: leave out `bounds`")

    def given(self, *names: str) -> list[str]:
        """Which of these arguments were given, each in backquotes."""
        return [f"`{name}`" for name in names if _is_given(getattr(self, name))]

    def agreed_crs(self, own: str | None, argument: str) -> str | None:
        """The CRS of an argument's places: their `own`, or else `crs`, which never overrules it."""
        stated = as_wkt(self.crs)
        if own and stated and differ(own, stated):
            raise ValueError(
                f"`crs` is {crs_name(stated)}, but {argument} is in {crs_name(own)}. Leave out "
                f"`crs`, or reproject {argument}. If its own CRS is wrong, correct that"
            )
        return own or stated

    def codes(self, covariates: Labelled | None = None) -> tuple[str, ...]:
        """The codes for a missing value: `missing`, and those that these covariates had."""
        given = () if self.missing is None else np.ravel(self.missing).tolist()
        return (*map(str, given), *((covariates and covariates.about.missing) or ()))

    @property
    def size_name(self) -> str:
        return "trials" if self.exposure is None else "exposure"

    @property
    def size_columns(self) -> list[str]:
        names = getattr(self, self.size_name)
        names = [] if names is None else names if isinstance(names, list | tuple) else [names]
        if not all(isinstance(name, str) for name in names):
            raise ValueError(f"`{self.size_name}` must name a column of `targets`")
        return list(names)

    def refuse_overwriting(self, outputs: Mapping[str, Any], *more: str | None) -> None:
        """Refuse an output that is one of the files named here, or in `more`."""
        given = [*vars(self).values(), *(self.covariates or {}).values(), *more]
        read = set(filter(None, map(_file_of, given)))
        for name, output in outputs.items():
            if _file_of(output) in read:
                raise ValueError(f"`{name}` would overwrite {output}, which this map is made from")


def _is_given(argument: Any) -> bool:
    return bool(argument) if isinstance(argument, bool | np.bool_) else argument is not None


def _file_of(given: Any) -> Path | None:
    if isinstance(given, DataPath) or hasattr(given, "read_masks"):
        given = given.name
    elif isinstance(given, Table):
        given = given.path
    return Path(given).expanduser().resolve() if isinstance(given, str | os.PathLike) else None
