"""Realisations over a grid."""

import geopandas as gpd
import numpy as np
import pytest
import shapely

import geoest as ge


def test_cells_of_an_unseen_class_are_counted_once():
    xy = np.random.default_rng(0).uniform(0, 600, (30, 2))
    points = gpd.GeoDataFrame({"value": np.sin(xy[:, 1] / 150)}, geometry=shapely.points(xy))
    strips = [shapely.box(west, 0, west + 300, 600) for west in (0, 300, 600)]
    soils = gpd.GeoDataFrame({"soil": ["clay", "peat", "sand"]}, geometry=strips)
    fitted = ge.ExternalDriftKriging("Exponential(1, range=500)", covariates={"soil": soils}).fit(points, "value")
    grid = ge.Grid.from_bounds((0, 0, 900, 600), 150)
    with pytest.warns(ge.GeoestWarning, match="At 8 cells, 'soil' is a class"):
        fitted.simulate(grid, realisations=130)  # more than are drawn together
