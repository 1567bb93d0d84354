"""Dense tracks, many points and many cells, at the least size that shows the fault."""

import tracemalloc

import numpy as np

import geoest as ge
from tests.hard.cases import MODEL, UTM, cases, survey, table
from tests.hard.test_laws import mappable


def peak_bytes(work):
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@cases(["ordinary", "universal", "simple", "idw"], ["auto"])
def test_harvester_tracks_leave_no_stripes(case):
    """The 32 nearest points of any place lie on one track."""
    x, y = np.meshgrid(np.arange(2, 10) * 20.0, np.arange(400) * 0.2)
    points = table(np.column_stack([x.ravel(), y.ravel()]), x.ravel())
    fitted = case.fit(points, "Nugget(10) + Exponential(sill=1000, range=300)")
    weights = fitted.weights((106, 50))
    assert points["z"][weights.abs() > 1e-3].nunique() >= 2
    across = fitted.predict(np.column_stack([np.arange(80, 140, 0.5), np.full(120, 50)]))["prediction"]
    assert np.abs(np.diff(across)).max() < 4  # a stripe is a step of 20


@cases(neighbours=["auto"])
def test_no_array_of_points_by_points(case):
    points, targets = survey(8_000), survey(100, 1)
    model = None if case.name == "auto" else MODEL
    assert peak_bytes(lambda: case.fit(points, model).predict(targets)) < 2 * len(points) ** 2  # a quarter of one


@cases(neighbours=["auto"], without=["nonnegative"])
def test_no_array_of_points_by_cells(case):
    fitted = case.fit(survey(100), MODEL, **mappable(case))
    small, large = (ge.Grid.from_bounds((0, 0, 1000, 1000), size, UTM) for size in (1000, 4))
    fitted.surface(small)
    peak = peak_bytes(lambda: fitted.surface(large, outputs=["prediction"], threads=1))
    assert peak < 8 * 100 * np.prod(large.shape)
