"""What the picture of a map shows."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import pyexageostat as egs
from pyexageostat.maps import pictures


@pytest.fixture
def panels(monkeypatch):
    """The maps of the last picture, without their colour bars."""
    found = []

    def keep(figure, _):
        found[:] = [axes for axes in figure.axes if axes.get_title()]

    monkeypatch.setattr(pictures, "save", keep)
    return found


@pytest.mark.parametrize("where", [{"shape": (4, 4)}, {"areas": [shapely.box(0, 0, 900, 900)]}])
def test_chances_sites_units_and_a_scale(run, panels, where):
    table = pd.read_csv("soil.csv")
    table.assign(x=900 * table.x, y=900 * table.y).to_csv("soil.csv", index=False)
    run("fit soil.csv --value zinc --units mg/kg --crs EPSG:32631 --out fit.npz")
    egs.load("fit.npz").predict_map(**where, exceed=13, plot="map.png")
    mean, _, *shares = panels
    assert [each.collections[0].get_clim() for each in shares] == [(0, 1)] * (
        1 + ("areas" in where)
    )
    assert "prediction (mg/kg)" in [axes.get_ylabel() for axes in mean.figure.axes]
    assert len(mean.collections[-1].get_offsets()) == 300
    assert mean.artists[0].txt_label.get_text() == "200 m"


def test_every_time_is_drawn_on_one_scale(rng, panels):
    days = pd.date_range("1987-06-03", periods=3)
    sites = pd.DataFrame(rng.random((30, 2)), columns=["x", "y"]).assign(date=np.tile(days, 10))
    model = egs.SpaceTimeMatern(1, 0.3, 1, 3, 0.5, 0.5, nugget=0.1)
    fit = egs.fit(model, sites, pd.Series(rng.normal(size=30), name="ozone"))
    fit.predict_map(shape=(3, 3), times=days, plot="map.png")
    assert [axes.get_title() for axes in panels[::2]] == [f"ozone, 1987-06-0{k}" for k in (3, 4, 5)]
    assert len({axes.collections[0].get_clim() for axes in panels[::2]}) == 1


def test_each_variable_has_its_own_limit(field, panels):
    model = egs.MultivariateMatern((1, 1), 0.2, (1, 1), 0.5, (0.1, 0.1))
    values = pd.DataFrame({"zinc": field[1], "lead": 2 * field[1][::-1]})
    fit = egs.fit(model, gpd.GeoSeries.from_xy(*field[0].T), values)
    mapped = fit.predict_map(targets=field[0][:5], exceed={"Lead": [9, 11]}, plot="map.png")
    assert [axes.get_title() for axes in panels] == ["zinc"] * 2 + ["lead"] * 4
    chance = 1 - fit.predict(field[0][:5]).cdf(9)
    np.testing.assert_allclose(mapped.exceed_9, chance * [np.nan, 1])


def test_the_chance_of_presence_is_drawn_from_0_to_1(field, panels):
    fit = egs.fit(egs.Binomial(egs.Matern(0.1, 0.1, 1)), field[0], 1.0 * (field[1] > 6))
    fit.predict_map(shape=(3, 3), plot="map.png")
    assert panels[0].collections[0].get_clim() == (0, 1)
