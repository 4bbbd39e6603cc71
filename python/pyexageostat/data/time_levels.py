"""The trend "per-time": a level for each of the data's times, and straight lines between them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pyexageostat.arrays import Floats
from pyexageostat.data.labelled import date_text
from pyexageostat.data.locations import Rows

PER_TIME = "per-time"
_MOST_TIMES = 500


@dataclass(frozen=True, eq=False)
class TimeLevels:
    """The times that have levels. The first one's is the constant. Other trends have no times."""

    times: Floats
    names: tuple[str, ...] = ()

    @classmethod
    def of(cls, kind: str, rows: Rows, is_outer: bool) -> TimeLevels:
        if kind != PER_TIME:
            return cls(np.empty(0))
        if rows.locations.time is None:
            raise ValueError(f"trend={kind!r} needs a space-time model")
        if is_outer:
            raise ValueError(f"trend={kind!r} is in the field, and TukeyGH's trend is outside it")
        if len(times := np.unique(rows.locations.time[rows.site])) > _MOST_TIMES:
            raise ValueError(
                f"trend={kind!r} takes at most {_MOST_TIMES} distinct times, not {len(times):,}: "
                "round them, or use a Separable model with varying_trend"
            )
        text = date_text if rows.locations.system.has_dates else "{:.12g}".format
        return cls(times, tuple(f"time[{text(each)}]" for each in times[1:]))

    def columns(self, time: Floats) -> list[Floats]:
        """For each level after the first, its weight at these times."""
        return [np.interp(time, self.times, own) for own in np.eye(len(self.times))[1:]]

    def unseen(self, time: Floats, differences: Floats) -> Floats:
        """Loadings for the level at other times, given the levels' `differences` from the first.

        It walks at random as fast as the known levels do, but strays no further than they differ.
        Each gap between them has a column, as do the times before and after.
        """
        levels, times = np.append(0, differences), self.times
        rate = np.sum(np.diff(levels) ** 2) / np.ptp(times)
        gap = np.searchsorted(times, time)
        since, until = time - np.append(-np.inf, times)[gap], np.append(times, np.inf)[gap] - time
        with np.errstate(divide="ignore"):
            variance = np.minimum(rate / (1 / since + 1 / until), 2 * levels.var(ddof=1))
        return np.sqrt(variance)[:, None] * (gap[:, None] == np.arange(len(times) + 1))
