"""Which of a file's columns are the coordinates and the time, and which metric they call for."""

from collections.abc import Sequence

from pyexageostat.cli.console import say
from pyexageostat.data.frames import EASTINGS, LATITUDES, LONGITUDES, NORTHINGS, TIMES, first_word
from pyexageostat.files.table import DataFile

_USUAL_COORDINATES = ((LONGITUDES, LATITUDES), (EASTINGS, NORTHINGS))


def locate(
    file: DataFile, coordinates: Sequence[str] | None, time: str | None, metric: str | None
) -> tuple[list[int], int | None, str]:
    """The columns of space, that of time, and the metric."""
    space = [file.find(name) for name in coordinates] if coordinates else _usual_coordinates(file)
    when = None if time is None else file.find(time)
    if len(space) > 2 and (
        space[-1] == when or (when is None and first_word(file.names[space[-1]]) in TIMES)
    ):
        when = space.pop()
    space, metric = _orient(file, space, metric)
    return space, when, metric


def _usual_coordinates(file: DataFile) -> list[int]:
    words = [first_word(name) for name in file.names]
    for axes in _USUAL_COORDINATES:
        found = [[k for k, word in enumerate(words) if word in spellings] for spellings in axes]
        if all(len(columns) == 1 for columns in found):
            say(f"coordinates: {', '.join(file.names[k] for [k] in found)} (see --coords)")
            return [k for [k] in found]
    raise ValueError(f"name the coordinates in --coords. {file.label} has {', '.join(file.names)}")


def _orient(file: DataFile, space: list[int], metric: str | None) -> tuple[list[int], str]:
    """Longitude goes first, and makes the metric chordal unless one was given."""
    longitudes, latitudes = (
        [k for k in space if first_word(file.names[k]) in names]
        for names in (LONGITUDES, LATITUDES)
    )
    if metric == "euclidean" or not len(longitudes) == len(latitudes) == 1:
        return space, metric or "euclidean"
    if len(space) > 2:
        raise ValueError(
            "longitude and latitude take no third coordinate: name it in --time or --covariates, "
            "or give --metric euclidean"
        )
    return longitudes + latitudes, metric or "chordal"
