"""Where a map is wanted, as the caller says it."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from pyexageostat.data.labelled import Labelled
from pyexageostat.files.opening import DataPath


@dataclass(frozen=True, eq=False)
class Where:
    """These arguments of `Predictor.predict_map`, which describes them."""

    resolution: float | None = None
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

    def given(self, *names: str) -> list[str]:
        """Those of these arguments that were."""
        return [f"`{name}`" for name in names if _is_given(getattr(self, name))]

    def codes(self, covariates: Labelled | None = None) -> tuple[str, ...]:
        """What stands for a missing value now, and what did when these covariates were read."""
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
        """`more` are other paths that are read."""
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
    return Path(given).expanduser().resolve() if isinstance(given, str | os.PathLike) else None
