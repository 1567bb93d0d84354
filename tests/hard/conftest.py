import pickle
import warnings

import pytest

from geoest.covariance import residuals
from geoest.covariance.reml import fit_reml
from geoest.engine.threads import thread_count
from geoest.errors import GeoestWarning

_FITS = {}


@pytest.fixture(autouse=True)
def _shared_fits(monkeypatch):
    """Most predictors fit the same model to the same survey. Fit it once for inputs that agree in every bit."""

    def remembered(sites, drift, families, **options):
        arrays = [None if each is None else each.tobytes() for each in (sites.position, sites.values, sites.noise)]
        key = pickle.dumps((arrays, drift.tobytes(), sites.geographic, families, options, thread_count()))
        if key not in _FITS:
            _FITS[key] = fit_reml(sites, drift, families, **options)
        return _FITS[key]

    monkeypatch.setattr(residuals, "fit_reml", remembered)


@pytest.fixture(autouse=True)
def _strict_arithmetic():
    """Hard inputs earn geoest's own warnings, but an overflow or a division by zero is a fault."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", GeoestWarning)
        warnings.simplefilter("error", RuntimeWarning)
        yield
