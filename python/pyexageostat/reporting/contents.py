"""What the report says of measured amounts. Classes and directions change some of its parts."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy.sparse import csr_array

import pyexageostat.plot as plot
from pyexageostat.arrays import Flags, Floats
from pyexageostat.data.labelled import Labelled, date_text, stacked
from pyexageostat.decisions.excess import Excess
from pyexageostat.distributions.prediction import Prediction
from pyexageostat.files.writers.base import Block
from pyexageostat.maps.cells import Cells
from pyexageostat.maps.summaries import Arrays, Summary
from pyexageostat.maps.where import Where
from pyexageostat.reporting.cells import MOST_CELLS, ReportCells
from pyexageostat.reporting.figures import Figure, draw_bars, draw_map, draw_series, drawn
from pyexageostat.validation.folds import assign_folds
from pyexageostat.validation.scores import Scores, scores

Table = list[list[str]]  # with its header first
_FOLDS, _MOST_BARS = 5, 20


def number(value: float) -> str:
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e9 else f"{value:.3g}"


def percent(share: float) -> str:
    return f"{100 * share:.{int(0 < share < 0.1)}f}%"


class Contents:
    """The sentences, tables and figures of a result's report. Each method gives one part."""

    modelled = "The measurements were"
    about_the_scores = (
        "The score is the CRPS, which judges a prediction and its uncertainty together. Lower is "
        "better. The map mixes the models in bold, with these weights, and should score about "
        "{score}."
    )

    def __init__(
        self, result: Any, where: Where, exceed: Any, level: float, mapped: Sequence[Block]
    ) -> None:
        """A map that was `mapped` already is not predicted again, if it has the same cells."""
        self.result, self.data, self.level, self._where = result, result.data, level, where
        self.fit, self.predictor = result._heaviest, result._predictor()
        self.summary = Summary.of(self.data, level, exceed)
        self._every = ReportCells.of(result._problem, self.predictor, where)
        self.hectares = self._every.last().hectares()
        self.cells = self._every.last().thinned(MOST_CELLS + 1)
        self._shown = self.cells.on_one_level(self.data.locations)
        known = stacked([block.sites.take(block.kept) for block in mapped] or [None])
        if known and np.array_equal(known.numbers, self.cells.sites.numbers):
            self.arrays = {n: np.vstack([b.arrays[n] for b in mapped]) for n in mapped[0].arrays}
        else:
            found = self.summary(self._predict(self.cells))
            self.arrays = {name: each.reshape(len(each), -1) for name, each in found.items()}

    @cached_property
    def labels(self) -> list[str]:
        """The name of each variable, with any unit."""
        values, result = self.data.values, self.result
        names = values.names or (
            result.variable_names if result.model.is_multivariate else ["the values"]
        )
        pairs = zip(names, values.about.units or [None] * len(names), strict=True)
        return [f"{name} ({unit})" if unit else name for name, unit in pairs]

    @property
    def whole(self) -> str:
        return "volume" if self.cells.system.dimensions == 3 else "area"

    def findings(self) -> Iterator[tuple[str, str]]:
        """The opening paragraphs: each has a part in bold, and the rest."""
        for k in range(len(self.labels)):
            for name, limit in self.limits(k):
                if self.cells.grid:
                    yield self._share_above(k, name, limit)
                if self.series:
                    yield "", self._shares_over_time(k, name, limit)
            yield "", self._accuracy(k)
            yield from (("", text) for text in self._censored(k))

    def scope(self) -> Iterator[str]:
        """The sentences that say what the map is of."""
        system, sites = self.cells.system, self.cells.sites.numbers[self._shown]
        if self.hectares:
            yield f"The map covers {self.in_hectares(1)}."
        if system.has_time:
            yield f"It shows {self._when(sites[0, -1])}."
        if not self._shown.all():
            levels = np.unique(self.cells.sites.numbers[:, 2])
            yield (
                f"The pictures are of the level {system.names[2]} = {sites[0, 2]:.4g}, one of "
                f"{len(levels)} from {levels[0]:.4g} to {levels[-1]:.4g}."
            )
        if not self.cells.grid:
            yield (
                "It shows single sites, as no grid was given that has the covariates. So no share "
                "of an area is estimated."
            )

    def maps(self, k: int) -> Iterator[Figure]:
        """The figures of one variable."""
        label, own = self.labels[k], {name: each[:, k] for name, each in self.arrays.items()}
        chance = f"a chance of {percent(self.level)}"
        yield self.map(own["mean"], label, f"The expected value of {label}.")
        caption = f"Its uncertainty: the width of the interval that holds the truth with {chance}."
        yield self.map(own["upper"] - own["lower"], "width of the interval", caption, cmap="magma")
        for name, limit in self.limits(k):
            caption = f"The chance that {label} is above {limit:g}."
            yield self.map(
                own[name], f"chance above {limit:g}", caption, cmap="Reds", vmin=0, vmax=1
            )
        yield self.measurements(k)
        if self.series:
            means = {name: each[:, k] for name, each in self.series[1].items()}
            yield self.course(means["mean"], label, f"The mean of {label}")
            for name, limit in self.limits(k):
                yield self.course(
                    means[name], f"share above {limit:g}", f"The share above {limit:g}"
                )

    def statistics(self) -> Table:
        header = ["Variable", "Values", "Least", "Lower quartile", "Median", "Upper quartile"]
        rows = [[*header, "Greatest"]]
        for label, values in zip(self.labels, self.data.values.numbers.T, strict=True):
            quartiles = np.nanquantile(values, [0, 0.25, 0.5, 0.75, 1])
            rows.append([label, f"{np.sum(~np.isnan(values)):,}", *map(number, quartiles)])
        return rows

    def validation(self) -> Iterator[tuple[str, Table]]:
        """The tables of the held-out scores, each after any sentence about it."""
        header = ["Variable", "Root mean square error", "Mean absolute error", "CRPS"]
        columns = zip(self.labels, *map(np.atleast_1d, self._held_out[1]), strict=True)
        rows = [[name, *map(number, errors), percent(share)] for name, *errors, _, share in columns]
        yield "", [[*header, f"Within the {percent(self.level)} interval"], *rows]

    @property
    def folds(self) -> str:
        return self._held_out[0]

    def checks(self) -> Iterator[Figure]:
        for panel in plot.check_panels(self.fit, self._held_out[2]):
            yield drawn(*panel)

    def importance(self) -> Iterator[Figure]:
        """The figure of what each covariate is worth to a choice, if it has any."""
        if self.result is not self.fit and self.data.covariates.numbers.size:
            caption = "How much the held-out score worsens without each covariate, or the places."
            yield drawn(partial(draw_bars, self.result.importance()[:_MOST_BARS]), caption)

    def methods(self) -> str:
        likelihood = "restricted maximum likelihood" if self.fit.reml else "maximum likelihood"
        text = f"{self.modelled} modelled as a random field, fitted by {likelihood}, and kriged. "
        if self.result is not self.fit:
            text += (
                f"Cross-validation compared {len(self.result.table)} models, and the best were "
                "mixed. Any forest among them finds the measurements that are like a place in "
                "their covariates and surroundings. The checks and the estimates are "
                "those of the field with the most weight. "
            )
        if self.predictor.is_uncertain(None):
            return text + "The predictions include the uncertainty of the estimates."
        return text + "The predictions take the estimates as known."

    def limits(self, k: int) -> list[tuple[str, float]]:
        """Each of a variable's limits, with the name of its chances."""
        return [(name, own[k]) for name, own in self.summary.limits.items() if own[k] == own[k]]

    def in_hectares(self, share: float) -> str:
        assert self.hectares
        size = float(f"{share * self.hectares:.3g}")
        return f"{number(size)} hectares" + (f" ({number(size / 100)} km²)" if size >= 1e4 else "")

    def map(self, z: Floats, label: str, caption: str, **style: Any) -> Figure:
        """The figure of a number for each cell."""
        sites, beyond = self._in_space(self.cells.sites.take(self._shown)), self._beyond
        return drawn(partial(draw_map, sites, z[self._shown], label, beyond, **style), caption)

    def measurements(self, k: int, **style: Any) -> Figure:
        """The figure of a variable's data: those of the time that is shown, if it has any."""
        sites, values, caption = self.data.locations, self.data.values.numbers[:, k], ""
        if self.cells.system.has_time:
            is_then = ~np.isnan(values) & (sites.numbers[:, -1] == self.cells.times[0])
            caption = " at that time" if is_then.sum() > 2 else " at all times"
            values = np.where(is_then, values, np.nan) if is_then.sum() > 2 else values
        elif self.cells.system.dimensions == 3:
            caption = " at all levels"
        draw = partial(draw_map, self._in_space(sites), values, self.labels[k], np.isnan(values))
        return drawn(partial(draw, **style), f"The measurements{caption}.")

    def course(self, means: Floats, label: str, subject: str, joined: bool = True) -> Figure:
        """The figure of a result's mean over the map, at each time."""
        assert self.series
        times = self.series[0]
        draw = partial(draw_series, times, means, label, self.cells.sites.has_dates, joined)
        over = f"the mapped {self.whole}" if self.cells.grid else "the sites"
        return drawn(draw, f"{subject} over {over}, at each of {len(times)} times.")

    def averaged_over_time(self, found: Any) -> Arrays:
        """The results of a prediction whose means over the map are followed through time."""
        limits = self.summary.limits.items()
        return {"mean": found.mean} | {n: 1 - found.cdf(np.nanmax(own)) for n, own in limits}

    @cached_property
    def series(self) -> tuple[Floats, Arrays] | None:
        """The times, if there are several, and the means over the map at each."""
        if not self.cells.system.has_time:
            return None
        cells = self._every.over_time(self.result._problem, self._where)
        times, slot, counts = np.unique(cells.times, return_inverse=True, return_counts=True)
        if len(times) < 2:
            return None
        means = {}
        for name, each in self.averaged_over_time(self._predict(cells)).items():
            sums = [np.bincount(slot, column) for column in each.reshape(len(cells), -1).T]
            means[name] = np.transpose(sums / counts)
        return times, means

    @cached_property
    def _held_out(self) -> tuple[str, Scores, Floats]:
        """What was held out, the scores, and the cdf just below each value and at it."""
        result, values = self.result, self.data.values.numbers
        if (pit := None if result is self.fit else result._pit) is None:
            folds = assign_folds(result._problem, _FOLDS, None, None, np.random.default_rng(0))
            found = result._predict_folds(folds)
            pit = plot.steps_of_the_cdf(found, values)
            if result is self.fit:
                return f"folds of {folds.held_out}", scores(found, values, self.level), pit
        # A choice's own folds are like the map that it was chosen for.
        is_inside = (pit[1] >= (1 - self.level) / 2) & (pit[0] < (1 + self.level) / 2)
        coverage = np.mean(is_inside, axis=0, where=~np.isnan(pit[1]))
        own = result.scores if self.level == 0.95 else result.scores._replace(coverage=coverage)
        return result.folds, own, pit

    @cached_property
    def _beyond(self) -> Flags:
        shown, survey = self.cells.take(self._shown), self.predictor.survey
        if survey is None:
            return np.zeros(len(shown), bool)
        return survey.is_extrapolated(shown.sites, shown.covariates)

    def _predict(self, cells: Cells) -> Prediction:
        return self.predictor.predict(cells.sites, target_covariates=cells.covariates)

    def _accuracy(self, k: int) -> str:
        _, error, *_, coverage = (np.ravel(each)[k] for each in self._held_out[1])
        return (
            f"Where measurements of {self.labels[k]} were held back, the map missed them by "
            f"{number(error)} on average, and its {percent(self.level)} intervals held "
            f"{percent(coverage)} of them."
        )

    def _censored(self, k: int) -> Iterator[str]:
        readings, rows = self.result._problem.readings, self.result._problem.observations.rows
        total = np.count_nonzero(rows.variable == k)
        for side, words in ((-1, "non-detects, at or below"), (1, "known only to be at or above")):
            own = readings.is_censored & (readings.open_sides == side) & (rows.variable == k)
            if count := np.count_nonzero(own):
                ends = np.unique(np.quantile(readings.values[own], [0, 1]))
                yield (
                    f"Of the {total:,} measurements of {self.labels[k]}, {count:,} "
                    f"({percent(count / total)}) are {words} a limit of "
                    f"{' to '.join(f'{end:g}' for end in ends)}."
                )

    def _share_above(self, k: int, name: str, limit: float) -> tuple[str, str]:
        """The share is the mean of the map's chances, and its interval is that of `totals`."""
        share = np.average(self.arrays[name][:, k], weights=self.cells.sizes)
        ends = self._excess.size_interval([*self.summary.limits].index(name), self.level)
        low, high = ends[:, 0, k]
        when = (
            f" {self._when(self.cells.times[0], 'on', 'at')}" if self.cells.system.has_time else ""
        )
        rest = f"The {percent(self.level)} interval is {percent(low)} to {percent(high)}."
        if self.hectares:
            sizes = " to ".join(number(float(f"{end * self.hectares:.3g}")) for end in (low, high))
            rest = f"That is {self.in_hectares(share)}. {rest[:-1]}, or {sizes} hectares."
        return (
            f"An estimated {percent(share)} of the mapped {self.whole} has {self.labels[k]} above "
            f"{limit:g}{when}.",
            rest,
        )

    @cached_property
    def _excess(self) -> Excess:
        shares = csr_array(self.cells.sizes[None] / self.cells.sizes.sum())
        excess = Excess(shares, [np.nanmax(own) for own in self.summary.limits.values()])
        with self.predictor.components(None) as components:
            targets = self.cells.targets(self.predictor.frame)
            deque(excess.of_measurements(self.predictor.drawer(components), targets, seed=0), 0)
        return excess

    def _shares_over_time(self, k: int, name: str, limit: float) -> str:
        assert self.series
        times, shares = self.series[0], self.series[1][name][:, k]
        return (
            f"From {self._when(times[0])} to {self._when(times[-1])}, the share with "
            f"{self.labels[k]} above {limit:g} was {percent(shares.mean())} on average, and at its "
            f"greatest {percent(shares.max())}, {self._when(times[shares.argmax()], 'on', 'at')}."
        )

    def _when(self, time: float, before_a_date: str = "", before_a_number: str = "") -> str:
        if self.cells.sites.has_dates:
            return f"{before_a_date} {date_text(time)}".strip()
        return f"{before_a_number} {self.cells.system.names[-1]} {time:.10g}".strip()

    def _in_space(self, sites: Labelled) -> Labelled:
        width = self.cells.system.dimensions
        names = sites.names and sites.names[:width]
        return Labelled(sites.numbers[:, :width], names, about=sites.about)
