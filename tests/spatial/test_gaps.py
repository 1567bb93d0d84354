"""The weights of held-out sites stand for the whole map."""

import numpy as np
import pytest

from geoest.fit.survey import Survey
from geoest.options import Observing, Reading
from geoest.spatial.gaps import Gaps, _matched


@pytest.mark.parametrize("side", [9, 11, 13])
def test_a_small_dense_patch_does_not_stand_for_a_regular_survey(side):
    """As where a harvester slows down. Only there are the sites as near to each other as the cells are to them."""
    lattice, patch = (np.indices((size, size)).reshape(2, -1).T for size in (35, side))
    xy = np.unique(np.vstack([lattice, patch / 2]), axis=0)
    in_patch = (xy <= patch.max() / 2).all(axis=1)
    observations = Survey(xy, in_patch * 1.0, Observing(), Reading()).observations
    gaps = Gaps.matching(observations)
    assert gaps.weights @ observations.values[gaps.sites] == pytest.approx(in_patch.mean())


def test_the_few_sites_as_far_off_as_the_cells_carry_their_share():
    """As between a harvester's passes: most held-out sites are far nearer to the rest, or much farther."""
    random = np.random.default_rng(0)
    found = np.concatenate([random.uniform(*each) for each in [(0, 1, 1500), (4, 6, 300), (8, 20, 1200)]])
    wanted = np.concatenate([random.uniform(*each) for each in [(0, 1, 250), (4, 6, 500), (8, 20, 250)]])
    between = (found > 4) & (found < 6)
    assert _matched(found, wanted)[between].sum() == pytest.approx(0.5)
