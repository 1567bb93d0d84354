"""The `secondary` option: checking it, and reading its variables."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from geoest.covariance.joint.model import MOST_VARIABLES
from geoest.errors import InputError, counted, warn
from geoest.fit.covariates import sources_by_name
from geoest.fit.joint.observations import JointObservations
from geoest.fit.survey import Survey
from geoest.options import Reading
from geoest.spatial.cleaning import clean
from geoest.spatial.crs import assume_crs, check_angles, reproject
from geoest.spatial.observations import Observations, only_flat
from geoest.spatial.samples import Samples

SecondaryLike: TypeAlias = Any
"""Column names; or a mapping of name to other points that have that column, or to a pair of points and values.

In a mapping, None stands for the column of the same points.
"""


def check_secondary(secondary: SecondaryLike) -> dict[str, Any]:
    """Where each variable is to be found."""
    usage = 'Secondary variables are a list of column names, or a mapping such as {"Ni": other_points}.'
    sources = sources_by_name(secondary, usage)
    if len(sources) >= MOST_VARIABLES:
        raise InputError(
            f"Co-kriging takes up to {MOST_VARIABLES - 1} secondary variables, not {len(sources):,}. Give those "
            "that are most closely related to the mapped one."
        )
    return sources


def secondary_inputs(secondary: SecondaryLike) -> list[object]:
    """Whatever may name a file that must not be overwritten."""
    return [each[0] if isinstance(each, tuple) and each else each for each in check_secondary(secondary).values()]


def observe_jointly(survey: Survey, secondary: Mapping[str, Any]) -> JointObservations:
    """A row serves every variable that it has a value for, so only one that has none at all counts as dropped."""
    if survey.z is not None:
        raise only_flat("Co-kriging does not work")
    own = survey.samples
    found = {name: _read(survey, name, source) for name, source in secondary.items()}
    beside = [name for name, source in secondary.items() if source is None]
    lacking = np.isnan(own.values)
    measured = replace(own, covariates={}).subset(np.flatnonzero(~lacking))
    first = survey.observations if lacking.all() else clean(measured)
    if unused := int(np.all([lacking, *(np.isnan(found[name].values) for name in beside)], axis=0).sum()):
        note = f"Dropped {unused:,} of {counted(len(lacking), 'row')}: {unused:,} with no value of any variable."
        first = replace(first, notes=(note, *first.notes))
    others = [_observed(name, samples, first, name in beside) for name, samples in found.items()]
    names = [each.name for each in (first, *others)]
    if repeated := next((name for name in names if names.count(name) > 1), None):
        raise InputError(
            f"Co-kriging was given {repeated!r} twice. Leave it out of the secondary variables; or, if it is another "
            'survey of the same thing, rename its column (in Python, secondary={"earlier": (points, column)}).'
        )
    return JointObservations.of(first, others)


def _read(survey: Survey, name: str, source: Any) -> Samples:
    """In the CRS of the survey."""
    try:
        if source is None:
            return Samples.read(survey.table, name)
        if isinstance(source, np.ndarray | pd.Series) and source.ndim == 1 and source.dtype.kind in "fiu":
            raise InputError(f'Its values need their places: secondary={{"{name}": (points, values)}}.')
        points, values = source if isinstance(source, tuple) and len(source) == 2 else (source, name)
        samples = _other_samples(points, values, survey.reading)
    except InputError as error:
        is_unnamed = isinstance(source, str | os.PathLike) and Path(source).name not in str(error)
        cause = f"{source}: {error}" if is_unnamed else error
        raise InputError(f"For the secondary variable {name!r}: {cause}") from None
    places, own = samples.places, survey.samples.places
    if own.crs is None and places.crs is not None:
        assume_crs(own.xy[own.located], places.crs, f"the secondary variable {name!r}")
    elif places.crs is None and own.crs is not None:
        warn(f"The points of the secondary variable {name!r} have no CRS, so they are taken to share the others'.")
    places = replace(places, xy=reproject(places.xy, places.crs, own.crs), crs=own.crs)
    check_angles(places.xy[places.located], places.crs)
    return replace(samples, places=places, name=name, from_table=False)


def _other_samples(points: Any, values: Any, first: Reading) -> Samples:
    """The options of the first file apply to another only where it needs them, or has the columns that they name."""
    readings = [Reading(nodata=first.nodata, keep_remote=first.keep_remote)]
    if isinstance(points, str | os.PathLike) and (first.encoding or first.decimal):
        readings.append(replace(readings[0], encoding=first.encoding, decimal=first.decimal))
    if first.x is not None:
        readings += [replace(each, x=first.x, y=first.y) for each in readings]
    for reading in readings:
        try:
            samples = Survey(points, values, reading=reading, first=first).samples
            break
        except InputError:
            if reading is readings[-1]:
                raise
    if samples.places.crs is None and first.crs is not None:
        return Survey(points, values, reading=replace(reading, crs=first.crs), first=first).samples
    if samples.places.crs is None and first.to_crs is not None:
        raise InputError("Its points have no CRS, which --to-crs leaves unclear. Say what it is with --crs.")
    return samples


def _observed(name: str, samples: Samples, first: Observations, beside: bool) -> Observations:
    if not (measured := ~np.isnan(samples.values)).any():
        raise InputError(f"The secondary variable {name!r} has no values. Leave it out, or check its name and file.")
    try:
        found = clean(replace(samples.subset(np.flatnonzero(measured)) if beside else samples, from_table=False))
    except InputError as error:
        raise InputError(f"For the secondary variable {name!r}: {error}") from None
    if np.ptp(found.values) == 0:
        raise InputError(
            f"The secondary variable {name!r} has only the value {found.values[0]:g}, so it says nothing of "
            f"{first.name!r}. Leave it out."
        )
    gaps = np.maximum(found.position.min(1) - first.position.max(1), first.position.min(1) - found.position.max(1))
    if np.linalg.norm(np.maximum(gaps, 0)) > min(first.diameter, found.diameter):
        warn(f"The points of the secondary variable {name!r} lie far from those of {first.name!r}. Check their CRS.")
    return replace(found, notes=tuple(f"For the secondary variable {name!r}: {note}" for note in found.notes))
