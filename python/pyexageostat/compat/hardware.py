"""Upstream's one hardware instance, as a Context."""

import contextlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

from pyexageostat.data.checks import one_of, whole_number
from pyexageostat.errors import warn
from pyexageostat.runtime.cluster import load_mpi
from pyexageostat.runtime.context import Context
from pyexageostat.runtime.engines import ENGINES
from pyexageostat.runtime.resources import available_cores


@dataclass(frozen=True)
class Settings:
    """The entries of upstream's `hardware` list."""

    ncores: int = 2
    ngpus: int | None = None
    ts: int = 320
    lts: int = 0
    pgrid: int = 1
    qgrid: int = 1
    engine: str | None = None  # ours, as in Context

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if name != "engine" and not (name == "ngpus" and value is None):
                least = int(name in ("ts", "pgrid", "qgrid"))
                object.__setattr__(self, name, whole_number(name, value, least))
        one_of("engine", self.engine, (*ENGINES, None))

    @classmethod
    def parse(cls, hardware: Any) -> "Settings":
        """The settings in a `hardware` dict.

        As upstream does, this ignores unknown and unnamed fields, and takes one core without
        ncores.
        """
        if hardware is None:
            return cls()
        if isinstance(hardware, list | tuple):
            if hardware:
                warn("hardware has no names, so it is ignored: write ncores = 4", RuntimeWarning)
            hardware = {}
        if not isinstance(hardware, Mapping):
            raise ValueError(f"hardware must be a dict such as {{'ncores': 4}}, not {hardware!r}")
        known = {each.name: hardware[each.name] for each in fields(cls) if each.name in hardware}
        return replace(cls(ncores=1), **known)

    def start(self) -> Context:
        """A context on as much of this hardware as there is: scripts name their author's."""
        cores = min(self.ncores, available_cores()) or None
        grid = None if self.pgrid == self.qgrid == 1 else (self.pgrid, self.qgrid)
        try:
            world = load_mpi().COMM_WORLD if grid else None
            return Context(cores, self.ngpus, engine=self.engine, comm=world, grid=grid)
        except (RuntimeError, ValueError) as refusal:
            if self.ngpus:
                context = replace(self, ngpus=None).start()
                used = "one is used where it gains" if context.gpus else "the cores are used"
                warn(f"ngpus={self.ngpus} cannot be had, so {used}: {refusal}", RuntimeWarning)
                return context
            if grid is None:
                raise
            raise type(refusal)(
                f"cannot start with pgrid={self.pgrid} and qgrid={self.qgrid} "
                f"(pgrid=1 and qgrid=1 work anywhere): {refusal}"
            ) from None


class _Instance:
    def __init__(self) -> None:
        self.settings = Settings()
        self._context: Context | None = None

    def start(self, settings: Settings) -> None:
        self.stop()
        self._context, self.settings = settings.start(), settings

    def stop(self) -> None:
        context, self._context, self.settings = self._context, None, Settings()
        if context is not None:
            context.close()

    @contextlib.contextmanager
    def running(self, settings: Settings) -> Iterator[None]:
        """Run a call that names its own hardware, but keeps the instance's engine."""
        settings = replace(settings, engine=self.settings.engine)
        is_same = replace(settings, ts=self.settings.ts, lts=self.settings.lts) == self.settings
        with contextlib.nullcontext() if self._context and is_same else settings.start():
            yield


instance = _Instance()
