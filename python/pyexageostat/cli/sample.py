"""The `sample` command: real data to practise on."""

import sys
from argparse import Namespace

import numpy as np

from pyexageostat.extras import import_extra
from pyexageostat.files.output import appending, needs_crs, takes_grids

_TO_FIT, _TO_TEST = 1500, 500


def sample(options: Namespace) -> None:
    """Writes random cells of the topography that comes with matplotlib."""
    out = options.out or sys.stdout
    if takes_grids(out) or needs_crs(out):
        raise ValueError(f"the sample is a table: end {options.out} in .csv, .tsv or .xlsx")
    with import_extra("matplotlib.cbook", "cli").get_sample_data("topobathy.npz") as data:
        lon, lat = np.meshgrid(data["longitude"].astype(float) - 360, data["latitude"])
        cells = {"lon": lon, "lat": lat, "height": data["topo"]}
    # The legacy generator, because NumPy promises that its stream will never change.
    order = np.random.RandomState(0).permutation(lon.size)
    rows = order[_TO_FIT : _TO_FIT + _TO_TEST] if options.held_out else order[:_TO_FIT]
    columns = [(name, cell.ravel()[rows].astype(float).round(4)) for name, cell in cells.items()]
    with appending(out, None) as append:
        append(columns, None)
