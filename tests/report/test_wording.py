import re

import numpy as np
import pytest

import geoest as ge
from geoest.report.wording import for_a_reader


def test_real_warnings_lose_their_options_and_keep_their_counts(meuse):
    points = meuse.iloc[[0, *range(60)]].reset_index(drop=True)
    points["zinc"] = np.where(points.index == 9, np.nan, points["zinc"])
    search = ge.Search(8, radius=300)
    with pytest.warns(ge.GeoestWarning) as caught:
        ge.interpolate(points, "zinc", model="Spherical(sill=1, range=900)", neighbours=search, resolution=200)
    given = [str(each.message) for each in caught]
    plain = for_a_reader(given)
    assert len(given) >= 4
    assert not re.search(r"--|=|Python|NaN|Dropped|coincident|variance", " ".join(plain))
    for before, after in zip(given, plain, strict=True):
        assert re.findall(r"\d+", before) == re.findall(r"\d+", after)


@pytest.mark.parametrize(
    ("message", "plain"),
    [
        ("Something new (see --flag). It matters (a lot). Give x= in Python.", "Something new. It matters (a lot)."),
        ("It is odd. The column '--z=' is at fault.", "It is odd. The column '--z=' is at fault."),
        ("Only --flag would help.", "Only --flag would help."),
    ],
)
def test_an_unknown_warning_is_never_lost(message, plain):
    assert for_a_reader([message]) == [plain]
