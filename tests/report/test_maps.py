"""The figure of a run, and results at a user's own places."""

from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
import shapely

import geoest as ge
from geoest.mapping.mapper import Mapper
from geoest.predictors.base import state_of
from geoest.report.cartography.targets import cell_outlines
from geoest.report.maps import write_figure
from geoest.report.preview import MapPreview

XY = np.random.default_rng(0).uniform(0, 100, (40, 2))


@pytest.mark.parametrize(
    ("outputs", "legend"), [(["variance"], "value (mm)"), (["exceedance_50"], "probability that value exceeds 50")]
)
def test_the_figure_of_a_run(tmp_path, outputs, legend):
    fitted = state_of(ge.OrdinaryKriging("Exponential(sill=900, range=50)").fit(XY, XY[:, 0]))
    mapper = Mapper.of(fitted, ge.Grid.from_bounds((0, 0, 100, 100), 10), None, outputs)
    preview = MapPreview(mapper)
    mapper.gather(preview.watch(mapper.tiles()))
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        write_figure(tmp_path / "map.svg", fitted, preview, title=r"$\rain^$", units="mm")
    assert {r"$\rain^$", legend} <= set(ElementTree.parse(tmp_path / "map.svg").getroot().itertext())
    with pytest.raises(ge.InputError, match=r"End it in \.png"):
        write_figure(tmp_path / "map.tif", fitted, preview)


@pytest.mark.parametrize("steps", [[[40, 0], [0, 40]], [[10, 0], [0, 35]], [[4, 3], [-3, 4]], [[2, 0], [1, 1.75]]])
def test_the_cells_of_a_lattice_leave_no_gaps_and_do_not_overlap(steps):
    indices = np.argwhere(np.hypot(*np.mgrid[-8:9, -8:9]) < 8)
    cells = shapely.polygons(cell_outlines(indices @ np.array(steps, float)))
    np.testing.assert_allclose(shapely.get_coordinates(shapely.centroid(cells)), indices @ steps, atol=1e-9)
    whole = shapely.union_all(cells)
    assert (whole.geom_type, len(whole.interiors)) == ("Polygon", 0)
    assert whole.area == pytest.approx(shapely.area(cells).sum())


def test_scattered_places_and_lines_have_no_cells():
    assert cell_outlines(XY) is None
    assert cell_outlines(np.arange(40.0).reshape(20, 2)) is None
