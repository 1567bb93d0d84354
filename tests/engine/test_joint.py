"""The systems of several variables."""

import geopandas as gpd
import numpy as np
import pytest
import shapely

import geoest as ge
from tests.engine.surveys import scattered, survey


def test_a_variable_without_neighbours_hides_no_weight_of_the_next():
    xy, z = survey(scattered, 120)
    columns = {"a": z, "west": np.where(xy[:, 0] < 300, z + 1, np.nan), "c": 2 * z + np.sin(xy[:, 1])}
    table = gpd.GeoDataFrame(columns, geometry=shapely.points(xy))
    terms = [(ge.Nugget(), 0.1 * np.eye(3)), (ge.Exponential(range=400), 0.7 + 0.3 * np.eye(3))]
    model, search = ge.Coregionalisation(list(columns), terms), ge.Search(4, radius=200)
    fitted = ge.CoKriging(model, secondary=["west", "c"], neighbours=search).fit(table, "a")
    weights = fitted.weights([800, 500])
    assert np.count_nonzero(weights["c"]) == 4
    weighted = sum(weight * table.loc[row, variable] for (variable, row), weight in weights[weights != 0].items())
    assert weighted == pytest.approx(fitted.predict([[800, 500]])["prediction"][0])
