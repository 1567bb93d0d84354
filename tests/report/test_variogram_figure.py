"""What the variogram figure draws."""

import io

import numpy as np
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

from geoest import variogram
from geoest.covariance.models import Exponential, Nugget
from geoest.report.variogram import plot_variogram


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
