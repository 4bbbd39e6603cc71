"""The rasters among `fit`'s arguments, as tables with a row for each site."""

from pyexageostat.files.arguments import as_tables as as_tables
