"""Pictures of maps, with matplotlib."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from pyexageostat.arrays import Flags, Floats
from pyexageostat.atomic import check_writable, replacing
from pyexageostat.covariances.model import Model
from pyexageostat.data.classes import Level, map_codes
from pyexageostat.data.coordinates import CoordinateSystem, begins_north
from pyexageostat.data.frames import axis_of
from pyexageostat.data.geography import (
    from_meridian,
    is_geographic,
    reprojected,
)
from pyexageostat.data.labelled import Labelled, date_text
from pyexageostat.data.lattice import find_lattice
from pyexageostat.data.observations import Data
from pyexageostat.extras import import_extra
from pyexageostat.files.writers.base import MapSchema
from pyexageostat.files.writers.conventions import SHARES, long_name
from pyexageostat.maps.lengths import metres_a_unit
from pyexageostat.maps.summaries import EXTRAPOLATED
from pyexageostat.notes import note
from pyexageostat.responses.binomial import Binomial

_FORMATS = (".png", ".pdf", ".svg", ".jpg", ".jpeg")
_MOST_SLABS, _MOST_SITES = 36, 5000  # more sites would hide the map


def check_picture(path: str) -> None:
    check_writable(path)
    import_extra("matplotlib", "plot")
    if Path(path).suffix.lower() not in _FORMATS:
        raise ValueError(
            f"cannot tell the format of {path}: end it in one of {', '.join(_FORMATS)}"
        )


def draw_field(
    sites: Labelled, z: Floats, ax: Any, label: str, beyond: Flags | None = None, **style: Any
) -> Any:
    """Draw values as an image on a grid, as dots elsewhere, or as a curve along one coordinate.

    The sites that are `beyond` the data's reach are hatched or crossed. The style may have the
    colour bar's `ticks`, or for a legend in its place, the `classes` by their codes.
    """
    ticks, classes = style.pop("ticks", None), style.pop("classes", None)
    if classes:
        style, legend = _colours_of(classes)
    columns, names = sites.numbers.reshape(len(z), -1).T, sites.names or ("x", "y")
    if begins_north(names, sites.about.crs):
        columns, names = columns[1::-1], names[1::-1]
    ax.set_xlabel(names[0], parse_math=False)
    ax.set_ylabel(names[1] if len(columns) > 1 else label, parse_math=False)
    if len(columns) == 1:
        ax.plot(np.sort(columns[0]), z[np.argsort(columns[0])])
        ax.set_ylim(style.get("vmin"), style.get("vmax"))
        if classes:
            ax.set_yticks([*classes], [*map(str, classes.values())], parse_math=False)
        return ax
    (xs, i), (ys, j) = (np.unique(column, return_inverse=True) for column in columns[:2])
    drawn: Any
    if lattice := find_lattice(columns[:2].T):
        (xs, ys), (j, i) = lattice[0], np.divmod(lattice[1], len(lattice[0][0]))
    if lattice or (min(len(xs), len(ys)) > 1 and len(xs) * len(ys) <= 2 * len(z)):
        image = np.full((len(ys), len(xs)), np.nan)
        image[j, i] = z
        drawn = ax.pcolormesh(xs, ys, image, rasterized=True, **style)
        if beyond is not None and beyond.any() and min(image.shape) > 1:
            marks = np.zeros(image.shape)
            marks[j, i] = beyond
            ax.contourf(xs, ys, marks, [0.5, 1.5], colors=[(1, 1, 1, 0.4)], hatches=["//"])
    else:
        drawn = ax.scatter(
            columns[0], columns[1], c=z, s=np.clip(2e4 / len(z), 1, 40), linewidths=0, **style
        )
        if beyond is not None:
            ax.scatter(*columns[:2, beyond], 8, "black", marker="x", linewidths=0.4)
    if beyond is not None and beyond.any():
        ax.set_xlabel(f"{names[0]}\nMarked: beyond what the folds tested", parse_math=False)
    if np.ptp(xs) < 5 * np.ptp(ys) < 25 * np.ptp(xs):
        in_degrees = [*map(axis_of, names[:2])] == ["lon", "lat"] or is_geographic(sites.about.crs)
        # A degree of longitude shrinks towards the poles.
        ax.set_aspect(1 / max(np.cos(np.radians(ys.mean())), 0.2) if in_degrees else 1)
    ax.locator_params(nbins=4)
    if classes:
        place = {"loc": "center left", "bbox_to_anchor": (1, 0.5), "ncols": len(legend) // 21 + 1}
        texts = [*map(str, classes.values())]
        for text in ax.legend(legend, texts, fontsize="small", frameon=False, **place).get_texts():
            text.set_parse_math(False)
        return ax
    is_under, is_over = np.any(z < drawn.norm.vmin), np.any(z > drawn.norm.vmax)
    extend = [["neither", "max"], ["min", "both"]][int(is_under)][int(is_over)]
    ax.figure.colorbar(drawn, ax=ax, extend=extend, ticks=ticks).set_label(label, parse_math=False)
    return ax


def _colours_of(classes: Mapping[int, Level]) -> tuple[dict[str, Any], list[Any]]:
    """The style that gives each class's code a colour of its own, and a legend's patches."""
    library, patches = (import_extra(f"matplotlib{m}", "plot") for m in ("", ".patches"))
    pairs, *more = (library.colormaps[name].colors for name in ("tab20", "tab20b", "tab20c"))
    palette, codes = [*pairs[::2], *pairs[1::2], *more[0], *more[1]], sorted(classes)
    colours = dict(zip(codes, itertools.cycle(palette)))
    style = {"cmap": library.colors.ListedColormap([*colours.values()])}
    style["norm"] = library.colors.BoundaryNorm(np.append(codes, codes[-1] + 1) - 0.5, len(codes))
    return style, [patches.Patch(color=colours[code]) for code in classes]


def style_of(values: Labelled) -> dict[str, Any]:
    """The style in which to draw values like these, if they are classes or directions."""
    if classes := values.column_levels()[0]:
        return {"classes": map_codes(classes)}
    circle = {"cmap": "hsv", "vmin": 0, "vmax": 360, "ticks": range(0, 361, 90)}
    return circle if values.about.is_circular else {}


@dataclass(frozen=True, eq=False)
class Sheet:
    """Panels with a row for each variable and time or level, and a column for each layer."""

    schema: MapSchema
    names: Sequence[str]
    has_time: bool
    is_binomial: bool
    measured: Sequence[Floats]  # each variable's sites, in the map's CRS
    style: dict[str, Any]  # of the values, if they are no amounts

    @classmethod
    def of(cls, model: Model, schema: MapSchema, names: Sequence[str], data: Data | None) -> Sheet:
        measured = [np.empty((0, 2))] * len(names)
        if data is not None and data.locations.numbers.shape[1] - model.has_time > 1:
            system = CoordinateSystem.of(data.locations, model.metric, model.has_time)
            sites = system.east_first(data.locations.numbers[:, :2], schema.crs)
            sites = reprojected(sites, system.crs, schema.crs)
            measured = [np.unique(sites[~np.isnan(z)], axis=0) for z in data.values.numbers.T]
        style = style_of(data.values) if data else {}
        return cls(schema, names, model.has_time, isinstance(model, Binomial), measured, style)

    def draw_maps(self, path: str, sites: Labelled, layers: dict[str, Floats]) -> None:
        assert sites.names is not None
        width = min(len(sites.names) - self.has_time, 2)
        flat = Labelled(sites.numbers[:, :width], sites.names[:width], about=sites.about)
        beyond = layers.pop(EXTRAPOLATED, np.zeros((len(flat.numbers), 1)))[:, 0] == 1

        def draw(axes: Any, rows: Any, z: Floats, label: str, style: dict[str, Any]) -> None:
            draw_field(flat.take(rows), z, axes, label, beyond[rows], **style)

        self._draw(path, layers, _slabs(sites, width), draw, beyond, is_map=width > 1)

    def draw_areas(self, path: str, shapes: Any, layers: dict[str, Floats]) -> None:
        frame = import_extra("geopandas", "gis").GeoDataFrame(geometry=shapes, crs=self.schema.crs)

        def draw(axes: Any, _: Any, z: Floats, label: str, style: dict[str, Any]) -> None:
            frame.assign(value=z).plot("value", ax=axes, edgecolor="white", legend=True, **style)
            label = label.replace("of exceeding", "that the average exceeds")
            axes.figure.axes[-1].set_ylabel(label, parse_math=False)
            axes.locator_params(nbins=4)

        self._draw(path, layers, {"": slice(None)}, draw, np.zeros(len(shapes), bool), is_map=True)

    def _draw(
        self,
        path: str,
        layers: dict[str, Floats],
        slabs: dict[str, Any],
        draw: Any,
        beyond: Flags,
        is_map: bool,
    ) -> None:
        pairs = self.schema.pairs(layers)
        shown = [[name for name, own in pairs if own == k] for k in range(len(self.names))]
        figure, panels = new_figure(len(shown) * len(slabs), max(map(len, shown)))
        rows = itertools.product(range(len(shown)), slabs.items())
        for line, (k, (when, chosen)) in zip(panels, rows, strict=True):
            for axes, name in zip(line, shown[k], strict=False):
                z, unit = layers[name][:, k], self.schema.units[k]
                label = f"{name} ({unit})" if unit else name
                label = long_name(name) if name.startswith(SHARES) else label
                draw(axes, chosen, z[chosen], label, self._style(name, z, beyond))
                axes.set_title(", ".join(filter(None, (self.names[k], when))), parse_math=False)
                if is_map:
                    self._annotate(axes, self.measured[k])
            for axes in line[len(shown[k]) :]:
                axes.set_axis_off()
        save(figure, path)

    def _style(self, layer: str, z: Floats, beyond: Flags) -> dict[str, Any]:
        """A layer's colours: the same at every time, and for a chance in every picture."""
        if layer.startswith(SHARES):
            return {"cmap": "YlOrRd", "vmin": 0, "vmax": 1}
        if layer == "standard deviation":
            return {"cmap": "magma", **colour_range(z, beyond)}
        is_chance = self.is_binomial and np.nanmax(z, initial=0) <= 1
        ends = {"vmin": 0, "vmax": 1} if is_chance else colour_range(z, beyond)
        return self.style or {"cmap": "viridis", **ends}

    def _annotate(self, axes: Any, sites: Floats) -> None:
        """Draw the sites on a map, and a scale bar where the coordinates' unit is known."""
        (east, north), in_degrees = sites.T, self.schema.system.in_degrees
        axes.set(xlim=axes.get_xlim(), ylim=axes.get_ylim())  # which the sites must not widen
        if 0 < len(sites) <= _MOST_SITES:
            east = from_meridian(east, min(axes.get_xlim())) if in_degrees else east
            size = np.clip(1500 / len(sites), 0.3, 7)
            axes.scatter(east, north, size, "white", edgecolors="black", linewidths=size / 16)
        middle = np.mean([axes.get_xlim(), axes.get_ylim()], axis=1)
        metres = metres_a_unit(self.schema.system, middle) or 0.0
        metres *= np.cos(np.radians(middle[1])) if in_degrees else 1
        if 0 < (quarter := np.ptp(axes.get_xlim()) * metres / 4) < np.inf:
            power = 10 ** np.floor(np.log10(quarter))
            length = max(step * power for step in (1, 2, 5) if step * power <= quarter)
            text = f"{length / 1000:g} km" if length >= 1000 else f"{length:g} m"
            bars = import_extra("mpl_toolkits.axes_grid1.anchored_artists", "plot")
            bar = bars.AnchoredSizeBar(axes.transData, length / metres, text, "lower right", sep=3)
            bar.patch.set(alpha=0.7, linewidth=0)
            axes.add_artist(bar)


def _slabs(sites: Labelled, width: int) -> dict[str, Any]:
    """The rows at each time or level, by its title. Scattered times or levels share one map."""
    assert sites.names is not None
    entries, slab = np.unique(sites.numbers[:, width:], axis=0, return_inverse=True)
    if not entries.size or 2 * len(entries) > len(slab):
        return {"": slice(None)}
    picked = np.unique(np.linspace(0, len(entries) - 1, _MOST_SLABS).round().astype(int))
    if len(picked) < len(entries):
        note(f"the picture shows {len(picked)} of the {len(entries):,} times or levels")
    slabs = {}
    for k in picked:
        parts = [f"{n} {x:.12g}" for n, x in zip(sites.names[width:], entries[k], strict=True)]
        if sites.has_dates:
            parts[-1] = date_text(entries[k, -1])
        slabs[", ".join(parts)] = slab.ravel() == k
    return slabs


def colour_range(z: Floats, beyond: Flags) -> dict[str, Any]:
    """The ends of a colour scale, which neither the cells `beyond` the data nor a few set."""
    is_known = np.isfinite(z)
    known = z[is_known & ~beyond] if np.any(is_known & ~beyond) else z[is_known]
    if not (known.size and np.ptp(known)):
        return {}
    low, high = np.quantile(known, [0.01, 0.99])
    span = high - low or np.inf
    return {"vmin": max(known.min(), low - span), "vmax": min(known.max(), high + span)}


def new_figure(rows: int, columns: int, layout: str | None = "compressed") -> tuple[Any, Any]:
    figure = import_extra("matplotlib.figure", "plot").Figure(
        (5 * columns, 4 * rows), layout=layout
    )
    return figure, figure.subplots(rows, columns, squeeze=False)


def save(figure: Any, path: str) -> None:
    with replacing(path) as draft:
        figure.savefig(draft, format=Path(path).suffix[1:].lower())
