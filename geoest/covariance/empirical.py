"""The empirical variogram."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from geoest.engine.pairs import Cone, sum_pairs
from geoest.errors import InputError, check_choice, check_integer, check_number, counted, warn
from geoest.options import Lagging
from geoest.spatial.crs import distance_unit, is_geographic, unit_name
from geoest.spatial.depth.boreholes import sample_interval
from geoest.spatial.observations import Observations

ESTIMATORS = ("classical", "cressie")
MOST_POINTS = 100_000
MOST_CLASSES = 10_000
_DEFAULT_CLASSES = 15
_DEFAULT_SHARE_OF_DIAGONAL = 0.33333  # gstat's third, to its five digits


@dataclass(frozen=True, eq=False, repr=False)
class Variogram:
    """An empirical variogram.

    Attributes
    ----------
    table
        A row for each distance class that holds a pair: ``lag`` (their mean distance), ``gamma`` (their
        semivariance) and ``pairs`` (their number), and ``azimuth`` if the variogram is directional.
    name
        The name of the variable.
    unit
        The unit of `cutoff`, `width` and the lags; "unit" for points without a CRS.
    points
        The number of sites that were paired.
    """

    table: pd.DataFrame
    name: str
    estimator: str
    cutoff: float
    width: float
    unit: str
    points: int

    def __repr__(self) -> str:
        pairs, lags = counted(int(self.table["pairs"].sum()), "pair"), counted(len(self.table), "lag")
        unit = "m" if self.unit == "metre" else "map units" if self.unit == "unit" else self.unit
        return f"<Variogram of {self.name}: {self.estimator}, {pairs} at {lags} up to {self.cutoff:g} {unit}>"


def checked_variogram(observations: Observations, lagging: Lagging, seed: int = 0) -> Variogram:
    """The variogram that a user asked for: never empty, and with a warning if it is of a sample."""
    result = empirical_variogram(observations, **vars(lagging), seed=seed)
    if result.table.empty:
        remedy = "a longer cutoff" if lagging.azimuth is None else "a longer cutoff or a wider tolerance"
        cutoff = f"{result.cutoff:g} {distance_unit(observations.crs)}"
        raise InputError(f"No pair of points lies within the cutoff of {cutoff}. Give {remedy}.")
    if result.points < len(observations):
        warn(f"The variogram uses {result.points:,} of the {len(observations):,} points, drawn at random.")
    return result


def empirical_variogram(
    observations: Observations,
    *,
    cutoff: float | None = None,
    width: float | None = None,
    estimator: str = "classical",
    azimuth: float | Sequence[float] | None = None,
    tolerance: float = 22.5,
    seed: int = 0,
) -> Variogram:
    """It never warns, and its table may be empty."""
    if len(observations) < 2:
        raise InputError("A variogram needs values at two or more places, but there is only one place.")
    check_choice("estimator", estimator, ESTIMATORS)
    cutoff, width = _classes(cutoff, width, observations.diameter)
    sample = observations.sample(MOST_POINTS, check_integer("The seed", seed, least=0))
    name = observations.name
    if observations.vertical is not None:
        subject, comma, rest = name.partition(",")
        sample, name = _in_layers(sample, cutoff), f"{subject} within levels{comma}{rest}"
    if azimuth is None:
        table = _table(sample, cutoff, width, estimator, Cone())
    else:
        tables = [
            _table(sample, cutoff, width, estimator, cone).assign(azimuth=cone.azimuth)
            for cone in _cones(azimuth, tolerance, observations.geographic)
        ]
        table = pd.concat(tables, ignore_index=True)
    unit = "metre" if is_geographic(observations.crs) else unit_name(observations.crs)
    return Variogram(table, name, estimator, cutoff, width, unit, len(sample))


def _in_layers(sites: Observations, cutoff: float) -> Observations:
    """Flattened into layers one sample thick, which lie too far apart for any pair to join two."""
    height = sites.position[2]
    thickness = sample_interval(height, sites.borehole) or np.ptp(height) / len(sites) ** (1 / 3) or 1.0
    layer = np.round((height - height.min()) / thickness)
    return replace(sites, position=np.vstack([sites.position[:2], 2 * cutoff * layer]))


def _classes(cutoff: float | None, width: float | None, diameter: float) -> tuple[float, float]:
    if cutoff is None:
        cutoff = _DEFAULT_SHARE_OF_DIAGONAL * diameter
    cutoff = check_number("The cutoff", cutoff, above=0)
    width = check_number("The width", cutoff / _DEFAULT_CLASSES if width is None else width, above=0)
    if cutoff > MOST_CLASSES * width:
        raise InputError(
            f"The cutoff is {cutoff / width:,.0f} times the width, which gives more than {MOST_CLASSES:,} distance "
            "classes. Give a larger width or a shorter cutoff."
        )
    return cutoff, width


def _cones(azimuth: float | Sequence[float], tolerance: float, geographic: bool) -> list[Cone]:
    if geographic:
        raise InputError(
            "A directional variogram needs a projected CRS, but the points are in degrees. "
            "Project them with --to-crs utm (points.to_crs in Python)."
        )
    tolerance = check_number("The tolerance, in degrees,", tolerance, above=0, most=90)
    azimuths = [check_number("Each azimuth", each) for each in np.array(azimuth, dtype=object).ravel()]
    if not azimuths:
        raise InputError("The list of azimuths is empty. Give at least one, or None for all directions.")
    return [Cone(each, tolerance) for each in dict.fromkeys(azimuths)]


def _table(sites: Observations, cutoff: float, width: float, estimator: str, cone: Cone) -> pd.DataFrame:
    robust = estimator == "cressie"
    totals = sum_pairs(sites.position, sites.values, cutoff, width, cone, roots=robust)
    pairs, distances, terms = totals[:, totals[0] > 0]
    mean_square = (terms / pairs) ** 4 / (0.457 + 0.494 / pairs) if robust else terms / pairs
    return pd.DataFrame({"lag": distances / pairs, "gamma": mean_square / 2, "pairs": pairs.astype(np.int64)})
