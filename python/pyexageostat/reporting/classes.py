"""What the report says differently of classes."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from pyexageostat.distributions.classes import ClassPrediction
from pyexageostat.maps.pictures import style_of
from pyexageostat.maps.summaries import Arrays
from pyexageostat.reporting.contents import Contents, Table, number, percent
from pyexageostat.reporting.figures import Figure

_MOST_DRAWN = 6  # classes, whose chances get a map each


class ClassContents(Contents):
    """The report of classes: the likeliest, the chances, each one's share, and their confusion."""

    modelled = "Each class's indicator, which is 1 where it was found and else 0, was"
    about_the_scores = (
        "The score is Brier's, the squared error of the chances, from 0 to 2. Lower is better. The "
        "map mixes the models in bold, with these weights, and should score about {score}."
    )

    def findings(self) -> Iterator[tuple[str, str]]:
        names, counts = self.result.classes, self._counts()
        if self.cells.grid:
            shares = self._shares()
            strong = f"The commonest class, {names[shares.argmax()]}, covers an estimated "
            rest = f"That is {self.in_hectares(shares.max())}." if self.hectares else ""
            yield f"{strong}{percent(shares.max())} of the mapped {self.whole}.", rest
        right, guessed = percent(self.result.scores.accuracy), percent(counts.max() / counts.sum())
        yield (
            "",
            f"Where observations of {self.labels[0]} were held back, the map's likeliest class was "
            f"right for {right} of them. Always guessing {names[counts.argmax()]} would be right "
            f"for {guessed}.",
        )

    def maps(self, k: int) -> Iterator[Figure]:
        label, style, chances = self.labels[0], style_of(self.data.values), self._chances()
        yield self.map(
            self.arrays["class"][:, 0], label, f"The likeliest class of {label}.", **style
        )
        yield self.measurements(0, **style)
        share = {"cmap": "Reds", "vmin": 0, "vmax": 1}
        yield self.map(chances.max(axis=1), "chance", "The chance that it is that class.", **share)
        for j in np.argsort(-self._shares(), kind="stable")[:_MOST_DRAWN]:
            name = self.result.classes[j]
            yield self.map(chances[:, j], f"chance of {name}", f"The chance of {name}.", **share)
            if self.series:
                course = self.series[1]["chances"][:, j]
                yield self.course(course, f"share of {name}", f"The share of {name}")

    def averaged_over_time(self, found: Any) -> Arrays:
        return {"chances": found.probabilities}

    def statistics(self) -> Table:
        counts, shares = self._counts(), self._shares()
        columns = {"Class": map(str, self.result.classes), "Observations": map(number, counts)}
        columns["Their share"] = map(percent, counts / counts.sum())
        if self.cells.grid:
            columns[f"Expected share of the {self.whole}"] = map(percent, shares)
        if self.hectares:
            columns["Hectares"] = map(number, self.hectares * shares)
        return [[*columns], *map(list, zip(*columns.values(), strict=True))]

    @property
    def folds(self) -> str:
        return self.result.folds

    def validation(self) -> Iterator[tuple[str, Table]]:
        names, (brier, accuracy) = [*map(str, self.result.classes)], self.result.scores
        header = ["Variable", "Brier score", "Likeliest class right"]
        yield "", [header, [self.labels[0], number(brier), percent(accuracy)]]
        columns = names
        if len(names) > _MOST_DRAWN:  # whose names would not fit across the page
            columns = [str(k + 1) for k in range(len(names))]
            names = [f"{name} ({k})" for k, name in zip(columns, names, strict=True)]
        counts = ClassPrediction(self.result.classes, self.result._held_out).confusion(
            self.data.values
        )
        rows = [
            [name, *(f"{n:,}" for n in row), percent(row[k] / row.sum()) if row.any() else ""]
            for k, (name, row) in enumerate(zip(names, counts, strict=True))
        ]
        caption = (
            "The confusion table has a row for each true class, and a column for each likeliest."
        )
        yield caption, [["True class", *columns, "Right"], *rows]

    def checks(self) -> Iterator[Figure]:
        yield from ()

    def _counts(self) -> Any:
        return np.bincount(self.data.values.numbers[:, 0].astype(np.intp))

    def _chances(self) -> Any:
        return np.hstack([self.arrays[f"chance_{name}"] for name in self.result.classes])

    def _shares(self) -> Any:
        return np.average(self._chances(), axis=0, weights=self.cells.sizes)
