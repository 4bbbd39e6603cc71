"""The places to predict at."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

import pyexageostat._core as _core
from pyexageostat.arrays import Indices
from pyexageostat.covariances.model import Model
from pyexageostat.data.covariates import covariates_like, warn_if_beyond
from pyexageostat.data.frames import check_aligned
from pyexageostat.data.labelled import Labelled, Tabular
from pyexageostat.data.locations import Rows, first_equal
from pyexageostat.data.trend import with_regressors
from pyexageostat.data.values import with_sizes
from pyexageostat.likelihood.problem import Problem
from pyexageostat.methods.plan import Plan

BLOCK = 32768  # targets at a time


@dataclass(frozen=True, eq=False)
class Targets:
    """Every variable at each place to predict, and the covariates there."""

    rows: Rows
    covariates: Labelled

    @classmethod
    def beside(
        cls, problem: Problem, targets: Tabular, covariates: Tabular | None, **sizes: Tabular | None
    ) -> Targets:
        """The caller's targets, checked against the data. With `sizes`, they are counts."""
        check_aligned(targets=targets, target_covariates=covariates, **sizes)
        observed = problem.observations
        rows = cls.parse_rows(problem.model, observed.rows, targets)
        if any(given is not None for given in sizes.values()):
            rows = with_sizes(rows, problem.model.size_name, observed.data.values.names, **sizes)
        known, count = observed.data.covariates, len(rows.locations)
        table = covariates_like(known, "target_covariates", covariates, count)
        warn_if_beyond(known, table.numbers)
        return cls.of(problem, rows, table)

    @classmethod
    def of(cls, problem: Problem, rows: Rows, covariates: Labelled) -> Targets:
        """The targets at these rows, with any regressors that the problem's model reads."""
        shrunk = problem.data.covariates.about.shrunk
        covariates = replace(covariates, about=replace(covariates.about, shrunk=shrunk))
        if problem.observations.rows.locations.regressors is not None:
            places = with_regressors(rows.locations, problem.data.trend, covariates)
            rows = replace(rows, locations=places)
        return cls(rows, covariates)

    @classmethod
    def like(cls, problem: Problem, rows: Rows, covariates: Labelled) -> Targets:
        """This problem's targets, from rows that were made for another model of its sites."""
        rows = replace(rows, locations=replace(rows.locations, regressors=None), sample=None)
        rows = _for_model(problem.model, problem.observations.rows, rows)
        return cls.of(problem, rows, covariates)

    def take(self, run: slice) -> Targets:
        """The targets at a run of the sites."""
        rows, count = self.rows, len(self.rows) // len(self.rows.locations)
        own = rows.take(slice(count * run.start, count * run.stop))
        own = replace(own, locations=rows.locations.take(run), site=own.site - run.start)
        return Targets(own, self.covariates.take(run))

    def without_errors(self) -> Targets:
        """These targets as values of the field, which shares no sample's errors."""
        if self.rows.sample is None:
            return self
        return replace(self, rows=replace(self.rows, sample=np.full(len(self.rows), -1)))

    @staticmethod
    def parse_rows(model: Model, data: Rows, targets: Tabular) -> Rows:
        """The rows of every variable at the targets, in the data's coordinate system."""
        converted = data.locations.system.convert("targets", targets)
        places = model.parse_locations("targets", converted, may_be_empty=True)
        found, expected = places.space.shape[1], data.locations.space.shape[1]
        if found != expected:
            raise ValueError(
                f"targets has {found} spatial coordinates in a row, but locations has {expected}"
                + (" and then time" if model.has_time else "")
            )
        return _for_model(model, data, Rows.complete(places, len(model.variables)))


def _for_model(model: Model, data: Rows, targets: Rows) -> Rows:
    rows = model.field.with_columns(targets)
    is_shared = any(part.field.shares_errors for part in model.parts.values())
    return replace(rows, sample=_samples(data, rows)) if is_shared else rows


def _samples(data: Rows, targets: Rows) -> Indices:
    """Each target's sample: the first at its place if that lacks the variable, or a new one."""
    count = len(data.locations)
    tables = [rows.locations.comparable().coordinates() for rows in (data, targets)]
    site = first_equal(np.vstack(tables))[count + targets.site]
    width = 1 + max(data.variable.max(), targets.variable.max(initial=0))
    is_measured = np.isin(width * site + targets.variable, width * data.site + data.variable)
    return np.where((site < count) & ~is_measured, site, count + targets.site)


def target_blocks(plan: Plan, targets: Rows, label: str, size: int = BLOCK) -> Iterator[Indices]:
    """The targets in compact groups, which a local method serves from few of its rows."""
    order = _core.kd_order(plan.job.runtime, plan.points(targets), size)
    for first in range(0, len(targets), size):
        plan.job.progress.stage(label, first / len(targets))
        yield order[first : first + size]
