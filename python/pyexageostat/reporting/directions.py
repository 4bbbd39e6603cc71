"""What the report says differently of directions."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

import pyexageostat.plot as plot
from pyexageostat.arrays import Floats
from pyexageostat.distributions.directions import on_circle
from pyexageostat.maps.pictures import style_of
from pyexageostat.maps.summaries import Arrays
from pyexageostat.reporting.contents import Contents, Table, number, percent
from pyexageostat.reporting.figures import Figure, drawn


class DirectionContents(Contents):
    """The report of directions, whose colours, means and errors go round the circle."""

    modelled = "The cosine and the sine of the direction were each"
    about_the_scores = (
        "The cosine and the sine of the direction were each mapped. The score is their CRPS, "
        "which judges a prediction and its uncertainty together, and lower is better. The map "
        "mixes the models in bold, and round the circle should score about {score} degrees."
    )

    def maps(self, k: int) -> Iterator[Figure]:
        label, style = self.labels[k], style_of(self.data.values)
        mean, lower, upper = (self.arrays[name][:, k] for name in ("mean", "lower", "upper"))
        yield self.map(mean, label, f"The mean direction of {label}.", **style)
        caption = f"Its uncertainty: the arc that holds it with a chance of {percent(self.level)}."
        yield self.map((upper - lower) % 360, "width of the arc (°)", caption, cmap="magma")
        yield self.measurements(k, **style)
        if self.series:
            means = self.series[1]
            course = _direction(means["cosine"][:, k], means["sine"][:, k])
            yield self.course(course, label, f"The mean direction of {label}", joined=False)

    def averaged_over_time(self, found: Any) -> Arrays:
        return {"cosine": np.cos(np.radians(found.mean)), "sine": np.sin(np.radians(found.mean))}

    def statistics(self) -> Table:
        angles = np.radians(self.data.values.numbers)
        vector = np.cos(angles).mean(), np.sin(angles).mean()
        return [
            ["Variable", "Values", "Mean direction (°)", "Steadiness, from 0 to 1"],
            [
                *self.labels,
                f"{len(angles):,}",
                number(_direction(*vector)),
                f"{np.hypot(*vector):.2f}",
            ],
        ]

    def checks(self) -> Iterator[Figure]:
        yield drawn(partial(plot.draw_pit, self.result._pit), plot.PIT_CAPTION)


def _direction(cosine: Floats, sine: Floats) -> Any:
    return on_circle(np.degrees(np.arctan2(sine, cosine)))
