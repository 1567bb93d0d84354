"""Finding the coordinates in a table, by the usual names of their columns."""

import re
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from geoest.errors import InputError, listed
from geoest.io.files.source import Source
from geoest.spatial.columns import find_column, folded, numeric_column
from geoest.spatial.numerals import is_word

_ANGLES = (
    "(decimal|dec|gps)?(lon|long|lng|longitude|longitud)(dd|deg|degrees|wgs84)?",
    "(decimal|dec|gps)?(lat|latitude|latitud)(dd|deg|degrees|wgs84)?",
)
_AXES = tuple(f"(point|coords?|utm|pos)?{axis}(coord|coordinate|utm|m)?" for axis in "xy")
_COMPASS = ("(utm)?(east|easting)m?|utme|rechtswert", "(utm)?(north|northing)m?|utmn|hochwert")
_GEOMETRY = "wkt|geometry|geom|thegeom|wktgeom|geomwkt|geometrywkt|shape"
_WELL_KNOWN_TEXT = re.compile(
    r"\s*(?:SRID=(\d+);)?\s*((?:MULTI)?(?:POINT|LINESTRING|POLYGON)\s*(?:[ZM]+\s*)?(?:\(|EMPTY).*)",
    re.IGNORECASE | re.DOTALL,
)


class Geometries(NamedTuple):
    """One geometry or None a row, the CRS that the table states, and the column of text that they replace."""

    shapes: Any
    crs: str | None = None
    column: str | None = None


def is_geometry_text(cell: object) -> bool:
    return isinstance(cell, str) and _WELL_KNOWN_TEXT.match(cell) is not None


def names_coordinates(cells: Iterable[str], source: Source) -> bool:
    """Whether a row holds the names of two coordinate columns, and so is a header."""
    names = [cell for cell in cells if is_word(cell)]
    return bool(coordinate_pairs(names)) or {folded(source.reading.x), folded(source.reading.y)} <= set(
        map(folded, names)
    )


def table_geometries(table: pd.DataFrame, source: Source, crs: CRS | None) -> Geometries:
    """Build geometries from the named columns, from well-known text, or from the usual columns."""
    if source.reading.x is not None and source.reading.y is not None:
        x, y = find_column(table, source.reading.x), find_column(table, source.reading.y)
    elif (column := _geometry_column(table)) is not None:
        return _parse_geometries(table[column])
    else:
        x, y = _usual_pair(table, crs)
    if x == y:
        raise InputError(f"--x and --y both name the column {x!r}. Name one column for each.")
    if _named([x], _ANGLES[1]) and _named([y], _ANGLES[0]):
        source.warn(f"--x is {x!r} and --y is {y!r}, but x is normally the longitude. Swap them if so.")
    east, north = numeric_column(table, x), numeric_column(table, y)
    points = shapely.points(east, north)
    points[~(np.isfinite(east) & np.isfinite(north))] = None
    if crs is not None or not (_named([x], _ANGLES[0]) and _named([y], _ANGLES[1])):
        return Geometries(points)
    source.warn(
        f"It states no CRS, so {x!r} and {y!r} are taken as WGS 84 degrees. Confirm that with "
        "--crs EPSG:4326 (crs= in Python), or give the real CRS."
    )
    return Geometries(points, "EPSG:4326")


def _named(names: Iterable[str], pattern: str) -> list[str]:
    """The names that fit a pattern, once punctuation and a bracketed unit are taken off."""
    return [name for name in names if re.fullmatch(pattern, re.sub(r"[(\[].*|[\W_]", "", folded(name)))]


def coordinate_pairs(names: list[str]) -> list[tuple[str, str]]:
    families = (_ANGLES, _AXES, _COMPASS)
    return [(x, y) for xs, ys in families for x in _named(names, xs)[:4] for y in _named(names, ys)[:4]]


def _usual_pair(table: pd.DataFrame, crs: CRS | None) -> tuple[str, str]:
    pairs = coordinate_pairs(list(table.columns))
    if crs is not None:
        pairs = [pair for pair in pairs if bool(_named(pair, _ANGLES[0])) == crs.is_geographic] or pairs
    if len(pairs) == 1:
        return pairs[0]
    cause = (
        f"Several columns could be the coordinates: {listed(f'{x!r} with {y!r}' for x, y in pairs)}"
        if pairs
        else f"No coordinates were recognised among the columns {listed(map(repr, table.columns))}"
    )
    raise InputError(f"{cause}. Name them with --x and --y (x= and y= in Python).")


def _geometry_column(table: pd.DataFrame) -> str | None:
    texts = [name for name in table.columns if table[name].dtype.kind == "O"]
    found = [name for name in texts if any(map(is_geometry_text, table[name].head(1000)))]
    usual = _named(found, _GEOMETRY)
    if not usual and coordinate_pairs(list(table.columns)):
        return None
    found = usual or found
    if len(found) > 1:
        raise InputError(f"Several columns hold geometries: {listed(map(repr, found))}. Keep only one.")
    return found[0] if found else None


def _parse_geometries(cells: pd.Series) -> Geometries:
    matches = [_WELL_KNOWN_TEXT.match(cell) if isinstance(cell, str) else None for cell in cells]
    with np.errstate(all="ignore"):
        shapes = shapely.from_wkt(np.array([match and match[2] for match in matches]), on_invalid="ignore")
    for row in np.flatnonzero(shapely.is_missing(shapes)):
        if is_word(cell := cells.iloc[row]):
            raise InputError(
                f"{cell[:60]!r} in data row {row + 1} of column {cells.name!r} is not a geometry such as "
                "POINT (5.7 50.9). Correct it, or empty the cell."
            )
    systems = sorted({f"EPSG:{match[1]}" for match in matches if match and match[1] not in (None, "0")})
    if len(systems) > 1:
        raise InputError(f"Column {cells.name!r} mixes {listed(systems)}. Export it in one CRS.")
    return Geometries(shapes, systems[0] if systems else None, cells.name)
