"""From samples to observations: dropping the rows that cannot be used, and merging those at one place."""

import numpy as np
import pandas as pd

from geoest._types import Booleans, Floats, Integers
from geoest.errors import InputError, counted, listed
from geoest.spatial.coincident import coincidence_tolerance, group_coincident
from geoest.spatial.crs import compact_longitudes, looks_like_degrees, positions, upright_positions
from geoest.spatial.depth.vertical import Vertical
from geoest.spatial.merging import Merger
from geoest.spatial.observations import Observations
from geoest.spatial.rows import named_rows
from geoest.spatial.samples import Samples
from geoest.spatial.values.classes import MIXED

MERGED = "Merged"
"""The first word of the note on coincident rows."""
_COULD_BE_DEGREES = (
    "The points have no CRS and could be degrees; they are treated as a plane. If they are "
    "longitude and latitude, say so with --crs EPSG:4326 (in Python, pass a GeoDataFrame that has that CRS)."
)


def clean(samples: Samples) -> Observations:
    """Drop the rows that cannot be used and average coincident ones. The notes count them."""
    usable, notes = _usable_rows(samples)
    if not usable.all():
        samples = samples.subset(np.flatnonzero(usable))
    for label, column in [(samples.name, samples.values), *samples.covariates.items()]:
        _check_magnitude(label, column)
    crs, xy = samples.places.crs, compact_longitudes(samples.places.xy, samples.places.crs)
    if crs is None and samples.from_table and looks_like_degrees(xy):
        notes.append(_COULD_BE_DEGREES)
    position, vertical = _positioned(samples, xy)
    tolerance = coincidence_tolerance(position)
    site, first = group_coincident(position if vertical else upright_positions(xy, position, crs), tolerance)
    merger = Merger(site, first, samples.noise)
    if len(first) < len(site):
        notes.append(_merging_note(site, by_precision=samples.noise is not None))
    values, bounds = _merged_values(samples, merger)
    if samples.sides is not None and bounds is not None:
        notes.append(_censoring_note(samples.name, samples.values, samples.sides, samples.places.labels))
    covariates = [
        merger.agreed(each, MIXED) if name in samples.legends else merger.mean(each)
        for name, each in samples.covariates.items()
    ]
    return Observations(
        name=samples.name,
        crs=crs,
        xy=xy.take(first, axis=0),
        position=position.take(first, axis=1),
        values=values,
        covariates=np.array(covariates).reshape(-1, len(first)),
        noise=None if samples.noise is None else merger.error_variance(samples.noise),
        labels=samples.places.labels,
        site=site,
        tolerance=tolerance,
        bounds=bounds,
        notes=tuple(notes),
        classes={row: samples.legends[name] for row, name in enumerate(samples.covariates) if name in samples.legends},
        z=None if samples.z is None else samples.z[first],
        vertical=vertical,
    )


def _positioned(samples: Samples, xy: Floats) -> tuple[Floats, Vertical | None]:
    """Each row's position, and in 3-D the vertical axis."""
    crs = samples.places.crs
    if samples.z is None:
        return positions(xy, crs), None
    _check_magnitude(samples.z_name, samples.z)
    xyz = np.column_stack([xy, samples.z])
    vertical = Vertical.of(samples.z_name, xyz, crs)
    return vertical.positions(xyz, crs), vertical


def _merged_values(samples: Samples, merger: Merger) -> tuple[Floats, Floats | None]:
    """Each site's value, and the bounds if any row is censored."""
    if samples.sides is None or not samples.sides.any():
        return merger.mean(samples.values), None
    values, bounds = merger.censored(samples.values, samples.sides)
    if not np.isnan(bounds).any():
        raise InputError(
            f"Every value of {samples.name!r} is censored, as <0.5 is, so there is nothing to measure the rest by. "
            "To map which side each sample is on, give a column of 0 and 1."
        )
    return values, bounds


def _merging_note(site: Integers, *, by_precision: bool) -> str:
    copies = np.bincount(site)
    shared, how = copies[copies > 1], " by their precision" if by_precision else ""
    return (
        f"{MERGED} {counted(int(shared.sum()), 'coincident point')} into {counted(len(shared), 'site')}, "
        f"averaging their values{how}."
    )


def _censoring_note(name: str, values: Floats, sides: Floats, labels: pd.Index) -> str:
    first = int(np.flatnonzero(sides)[0])
    example = f"{'<' if sides[first] < 0 else '>'}{values[first]:g}"
    return (
        f"{name!r} has {counted(int(np.count_nonzero(sides)), 'censored value')}, such as {example!r} in "
        f"{named_rows(labels[[first]])}. A map takes each to lie somewhere beyond its number."
    )


def _check_magnitude(name: str, values: Floats) -> None:
    """Fitting takes fourth powers, which must neither overflow nor vanish."""
    largest = max(values.max(), -values.min())
    if largest and not 1e-60 <= largest <= 1e60:
        raise InputError(
            f"The values of {name!r} reach a size of {largest:.3g}; it must be from 1e-60 to 1e60. "
            "Use another unit, or give the value with --nodata (nodata= in read_points) if it stands for missing data."
        )


def _usable_rows(samples: Samples) -> tuple[Booleans, list[str]]:
    """The rows that have all they need, and a note if there are others."""
    name, values, noise = samples.name, samples.values, samples.noise
    faults = {
        "no geometry": ~samples.places.located,
        **({} if samples.z is None else {f"no {samples.z_name!r}": ~np.isfinite(samples.z)}),
        f"no value of {name!r}": np.isnan(values),
        f"an infinite value of {name!r}": np.isinf(values),
        **{f"no value of the covariate {key!r}": ~np.isfinite(each) for key, each in samples.covariates.items()},
        **({} if noise is None else {"no error variance": ~np.isfinite(noise)}),
    }
    usable = np.ones(len(values), dtype=bool)
    reasons = []
    for reason, faulty in faults.items():
        if count := int((faulty & usable).sum()):
            reasons.append(f"{count:,} with {reason}")
            usable &= ~faulty
    if not usable.any():
        found = f"there are {listed(reasons)}" if reasons else "the table is empty"
        raise InputError(f"No row can be used: {found}. Each row needs a place and a number.")
    note = f"Dropped {int((~usable).sum()):,} of {counted(len(usable), 'row')}: {listed(reasons)}."
    return usable, [note] if reasons else []
