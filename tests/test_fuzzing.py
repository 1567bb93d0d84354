"""Damaged input for each parser of ours ends in a result or an InputError. GEOEST_FUZZ=20000 makes the search long."""

import os
import random
import warnings
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest

import geoest as ge
from geoest.spatial.values.angles import parse_angle
from geoest.spatial.values.columns import numeric_column

ROUNDS = int(os.environ.get("GEOEST_FUZZ", 120))
PIECES = [
    *",;\t |\"'\n\n\n\r\0#>%!.-+():=°*eNSEW",
    "0",
    "1",
    "7",
    "2.5",
    "1,234",
    "1e999",
    "1e308",
    "-1e308",
    "1e-320",
    "nan",
]
PIECES += [
    "inf",
    "9" * 400,
    "9" * 5000,
    "²",
    "٣",
    "é",
    "\u2028",
    "\x1c",
    "NA",
    "x",
    "y",
    "lon",
    "lat",
    "Mean",
    "Total",
    "n",
]
PIECES += [
    "POINT (1 2)",
    "LINESTRING (0 0, 1 1)",
    "SRID=1;",
    "wkt",
    "sep=",
    "x,y\n",
    "column_1",
    '""',
    "lat_min",
    "-999",
]
BODY = "".join(f"S{row},{5 + row / 7:.3f},{50 + row * row % 5 / 3:.3f},{row % 4}\n" for row in range(8))
TABLES = [
    "id,lon,lat,z\n" + BODY + "Mean,5.5,50.7,1.5\n",
    "# made\nSite;North\n\nid;x;y;z\n;m;m;%\n" + BODY.replace(",", ";").replace(".", ","),
    'x,y,z,note\n1,2,3,"a\nb"\n4,5,6,"c ""d"""\n7,8,9,"e\n',
    "title\n3 2 1 1\nX\nY\nz\n1 2 3\n4 5 6\n",
    "> a\n1 2 3\n4 6 6\n> b\n9 8 7\n",
    "Longitude (W),lat_deg,lat_min,N/S,z\n80°13'24\"W,25,30,N,1\n80 14,25,31,S,2\n80.3,26,0,N,3\n",
    'wkt,z\nSRID=4326;POINT Z (1 2 3),4\n"MULTIPOINT (6 7, 8 9)",8\n',
]
GRIDS = ["north: 20\nsouth: 0\neast: 30\nwest: 0\nrows: 2\ncols: 3\nnull: -1\n* 0 2\n3 -1 5\n"]
GRAPHS = {
    ".gal": ["0 3 sites id\n7 1\n8\n8 2\n7 9\n9 1\n8\n", "3\n1 1\n2\n2 1\n1\n3 0\n"],
    ".gwt": ["0 3 sites id\n7 8 1.5\n8 7 1\n8 9 2\n"],
    ".csv": ["from,to,weight\n0,1,1\n1,0,2.5\n1,2,1\n", "1 2\n2 3\n"],
}
MODELS = [
    "Nugget(0.05) + Spherical(sill=0.59, range=900)",
    "Matern(1, 2, smoothness=1.5, ratio=0.5, azimuth=30)",
    "Power(1, 1.5)",
]


def damaged(samples):
    """The samples with pieces put in, cut out, replaced and repeated; the same ones each time."""
    draw = random.Random(0)
    for _ in range(ROUNDS):
        text = draw.choice(samples)
        for _ in range(draw.choice([1, 1, 2, 3, 6, 15])):
            start = draw.randrange(len(text) + 1)
            end = start + draw.choice([0, 0, 1, 1, 3, 20])
            new = draw.choice(["", text[start:end] * draw.choice([2, 2, 30]), *draw.choices(PIECES, k=4)])
            text = text[:start] + new + text[end:]
        yield text


def survived(samples, parse):
    """How many could be read. Any other exception, or a warning that is not ours, fails the test."""
    count = 0
    for text in damaged(samples):
        try:
            with suppress(ge.InputError), warnings.catch_warnings(action="error", category=RuntimeWarning):
                warnings.simplefilter("ignore", ge.GeoestWarning)
                parse(text)
                count += 1
        except Exception as error:
            raise AssertionError(f"{error!r} for {text[:600]!r}") from error
    return count


@pytest.mark.parametrize("options", [{}, {"crs": 32631, "nodata": [-999, 0]}, {"header": 2}, {"header": 0}], ids=str)
def test_tables_and_their_coordinates(tmp_path, options):
    def parse(text):
        (tmp_path / "points.csv").write_bytes(text.encode())
        points = ge.read_points(tmp_path / "points.csv", **options)
        assert len(points) > 0
        with suppress(ge.InputError):
            assert len(numeric_column(points, "z")) == len(points)

    assert survived(TABLES, parse) > 0


def test_angles():
    def parse(text):
        angle = parse_angle(text)
        assert angle is None or abs(angle.degrees) < 1002

    assert survived(["80°13'24.6\"W", "N 25 30.5", "-80:13:24,6", "80d13m24s"], parse) == ROUNDS


def test_ascii_grids(tmp_path):
    def parse(text):
        (tmp_path / "grid.asc").write_bytes(text.encode())
        assert len(ge.read_points(tmp_path / "grid.asc")) > 0

    assert survived(GRIDS, parse) > 0


@pytest.mark.parametrize("suffix", GRAPHS)
def test_graphs(tmp_path, suffix):
    def parse(text):
        (tmp_path / f"graph{suffix}").write_bytes(text.encode())
        weights = ge.read_graph(tmp_path / f"graph{suffix}", pd.DataFrame({"id": [7, 8, 9]})).sparse.toarray()
        assert weights.shape == (3, 3)
        assert (np.isfinite(weights) & (weights >= 0)).all()

    assert survived(GRAPHS[suffix], parse) > 0


def test_model_text():
    def parse(text):
        model = ge.parse_model(text)
        assert ge.parse_model(str(model)) == model

    assert survived(MODELS, parse) > 0
