"""What the variogram figure draws."""

import io

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

from geoest import InputError, variogram
from geoest.covariance.models import Exponential, Nugget
from geoest.fit.drift import Drift
from geoest.report.evidence import in_every_direction, less_the_drift
from geoest.report.variogram import plot_variogram, plot_variogram_map, plot_variograms
from tests.fields import observe


def test_each_direction_has_its_dots_and_its_line(meuse):
    result = variogram(meuse, "log_zinc", azimuth=[135, 45])
    model = Nugget(0.1) + Exponential(0.5, scale=600, ratio=0.5, azimuth=45)
    ax = plot_variogram(result, model, ax=Figure().subplots())
    for dots, line, azimuth, scale in zip(ax.collections, ax.lines, [135, 45], [300, 600], strict=True):
        assert_allclose(dots.get_offsets(), result.table.loc[result.table["azimuth"] == azimuth, ["lag", "gamma"]])
        assert_allclose(line.get_ydata(), 0.6 - 0.5 * np.exp(-line.get_xdata() / scale))
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["135°", "45°"]
    assert ax.get_xlabel() == "Distance (m)"


def test_a_name_with_dollar_signs_is_drawn_as_written(meuse):
    ax = plot_variogram(variogram(meuse, meuse["zinc"].rename("$cost_{$")), ax=Figure().subplots())
    ax.figure.savefig(io.BytesIO(), format="svg")
    assert ax.get_ylabel() == "Semivariance of $cost_{$"


def test_the_map_and_the_models_contours_lie_along_the_grain():
    xy = np.random.default_rng(0).uniform(0, 100, (300, 2))
    across = xy @ [np.cos(np.radians(45)), -np.sin(np.radians(45))]  # constant towards the north-east
    sites, figure = observe(xy, across), Figure()
    found = in_every_direction(sites, 40)
    plot_variograms(figure, variogram(xy, across), found, Exponential(1.23456, range=30, ratio=0.3, azimuth=45))
    assert figure.axes[0].get_title("left").startswith("Exponential(sill=1.23, range=30,")
    cells, contours = figure.axes[1].collections
    centres = np.array([path.vertices[:12].mean(axis=0) for path in cells.get_paths()])
    assert_allclose(cells.get_array(), (centres @ [1, -1]) ** 2 / 4, rtol=0.2, atol=12)
    ring = contours.get_paths()[0].vertices
    east, north = ring[np.linalg.norm(ring, axis=1).argmax()]
    assert east / north == pytest.approx(1, abs=0.05)


def test_a_map_needs_directions(meuse):
    with pytest.raises(InputError, match=r"azimuth=range\(0, 180, 15\)"):
        plot_variogram_map(variogram(meuse, "zinc", azimuth=[0, 90]))
    remedied = variogram(meuse, "zinc", azimuth=range(0, 180, 15), tolerance=7.5)
    cells = plot_variogram_map(remedied, ax=Figure().subplots()).collections[0]
    assert len(cells.get_paths()) == 2 * (remedied.table["pairs"] >= 5).sum()


def test_residuals_say_what_they_are():
    xy = np.random.default_rng(0).uniform(0, 100, (30, 2))
    sites = observe(xy, xy @ [2, -1])
    left = less_the_drift(sites, Drift.of(sites, 1))
    assert left.name == "value, less the drift"
    assert_allclose(left.values, 0, atol=1e-9)
    assert less_the_drift(sites, Drift.of(sites, 0)) is sites
