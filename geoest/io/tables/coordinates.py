"""Finding the coordinates in a table, by the usual names of their columns."""

import functools
import re
from collections.abc import Iterable
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from geoest.errors import InputError, listed
from geoest.io.files.source import Source
from geoest.io.tables.axes import check_few, read_axis
from geoest.spatial.values.columns import find_column, folded, matching_names, quoted_cells, text_columns
from geoest.spatial.values.numerals import is_word

_OF_DEGREES = "(d|dd|dms|va|deg|degrees?|decimal|wgs84){0,2}"
_ANGLES = (
    f"(decimal|dec|gps|east|west)?(lon|long|lng|longitude|longitud){_OF_DEGREES}(e|w|east|west)?",
    f"(decimal|dec|gps|north|south)?(lat|latitude|latitud){_OF_DEGREES}(n|s|north|south)?",
)
_AXES = tuple(f"(point|coords?|utm|pos)?{axis}(coord|coordinate|location|utm|m)?" for axis in "xy")
_COMPASS = ("(utm)?(east|easting)m?|utme|rechtswert", "(utm)?(north|northing)m?|utmn|hochwert")
_ANY_AXIS = re.compile("|".join([*_ANGLES, *_AXES, *_COMPASS]))
_GEOMETRY = "wkt|geometry|geom|thegeom|wktgeom|geomwkt|geometrywkt|shape"
_WELL_KNOWN_TEXT = re.compile(
    r"\s*(?:SRID=(\d+);)?\s*((?:MULTI)?(?:POINT|LINESTRING|POLYGON)\s*(?:[ZM]+\s*)?(?:\(|EMPTY).*)",
    re.IGNORECASE | re.DOTALL,
)


class Geometries(NamedTuple):
    """One geometry or None a row, the CRS that the table states, and the column of text that they replace.

    `axes` are the columns of coordinates that they were made from.
    """

    shapes: Any
    crs: str | None = None
    column: str | None = None
    axes: tuple[str, ...] = ()


def is_geometry_text(cell: object) -> bool:
    return isinstance(cell, str) and _WELL_KNOWN_TEXT.match(cell) is not None


def coordinate_cells(cells: Iterable[str], source: Source) -> tuple[int, int] | None:
    """Where in a row the names of two coordinate columns are, if it has them."""
    cells = list(cells)
    if source.reading.x is None and not any(map(_may_be_axis, cells)):
        return None
    words = {cell: folded(cell) for cell in set(cells) if is_word(cell)}
    names = [words.get(cell, "") for cell in cells]
    asked = source.reading.x, source.reading.y
    pairs = [(folded(asked[0]), folded(asked[1]))] * (None not in asked) + coordinate_pairs(names)
    return next(((names.index(x), names.index(y)) for x, y in pairs if x in names and y in names), None)


def names_coordinates(cells: Iterable[str], source: Source) -> bool:
    return coordinate_cells(cells, source) is not None


def table_geometries(table: pd.DataFrame, source: Source, crs: CRS | None) -> Geometries:
    """Build geometries from the named columns, from well-known text, or from the usual columns."""
    if source.reading.x is not None and source.reading.y is not None:
        x, y = find_column(table, source.reading.x), find_column(table, source.reading.y)
    elif (column := _geometry_column(table)) is not None:
        return _parse_geometries(table[column], source)
    else:
        x, y = _first_two(table, source) or _shared_pair(table, source) or _usual_pair(table, crs)
    if x == y:
        raise InputError(f"--x and --y both name the column {x!r}. Name one column for each.")
    east, north = read_axis(table, x, source), read_axis(table, y, source)
    if east.hemispheres and north.hemispheres and east.hemispheres <= {*"NS"} and north.hemispheres <= {*"EW"}:
        source.warn(f"Its hemispheres show that {x!r} is the latitude and {y!r} the longitude, so they are read so.")
        east, north = north, east
    elif east.hemispheres & {*"NS"} or north.hemispheres & {*"EW"}:
        raise InputError(f"{x!r} and {y!r} mix longitudes (E, W) with latitudes (N, S). Give each its own column.")
    elif _named([x], _ANGLES[1]) and _named([y], _ANGLES[0]):
        source.warn(f"--x is {x!r} and --y is {y!r}, but x is normally the longitude. Swap them if so.")
    points = shapely.points(east.values, north.values)
    points[~(np.isfinite(east.values) & np.isfinite(north.values))] = None
    in_degrees = (east.is_angle or _named([x], _ANGLES[0])) and (north.is_angle or _named([y], _ANGLES[1]))
    if crs is not None or not in_degrees:
        return Geometries(points, axes=(x, y))
    source.warn(
        f"It states no CRS, so {x!r} and {y!r} are taken as WGS 84 degrees. Confirm that with "
        "--crs EPSG:4326 (crs= in Python), or give the real CRS."
    )
    return Geometries(points, "EPSG:4326", axes=(x, y))


def _first_two(table: pd.DataFrame, source: Source) -> tuple[str, str] | None:
    """Two or three columns of numbers without a header are x, y and a value, unless the first counts the rows."""
    unnamed = ["column_1", "column_2", "column_3"]
    if list(table.columns) not in (unnamed, unnamed[:2]) or any(kind.kind not in "fiu" for kind in table.dtypes[:2]):
        return None
    if (table["column_1"].diff().iloc[1:] == 1).all():
        return None
    source.warn(
        "It has no header, so 'column_1' is taken as x and 'column_2' as y. Confirm or change that with --x and "
        "--y, or name the line of the header with --header (x=, y= and header= in Python)."
    )
    return "column_1", "column_2"


def _shared_pair(table: pd.DataFrame, source: Source) -> tuple[str, str] | None:
    found = [matching_names(table.columns, name) for name in source.axes]
    return (found[0][0], found[1][0]) if [len(each) for each in found] == [1, 1] else None


def _named(names: Iterable[str], pattern: str) -> list[str]:
    return [name for name in names if re.fullmatch(pattern, _bare(name))]


def _bare(name: str) -> str:
    """A name without its punctuation and its bracketed unit."""
    return re.sub(r"[(\[].*|[\W_]", "", folded(name))


@functools.lru_cache(maxsize=2**16)
def _may_be_axis(name: str) -> bool:
    """Every cell of a file's first rows is asked this, under each delimiter."""
    return _ANY_AXIS.fullmatch(_bare(name)) is not None


def coordinate_pairs(names: list[str]) -> list[tuple[str, str]]:
    distinct = list(filter(_may_be_axis, dict.fromkeys(names)))
    if len(distinct) < 2:
        return []
    families = ([_named(distinct, pattern)[:4] for pattern in family] for family in (_ANGLES, _AXES, _COMPASS))
    return [pair for xs, ys in families for pair in product(xs, ys)]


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
    wrong_line = "" if pairs else " If those are not its names, give the line that holds them with --header."
    raise InputError(f"{cause}. Name them with --x and --y (x= and y= in Python).{wrong_line}")


def _geometry_column(table: pd.DataFrame) -> str | None:
    found = [cells.name for cells in text_columns(table).values() if any(map(is_geometry_text, cells.array[:1000]))]
    usual = _named(found, _GEOMETRY)
    if not usual and coordinate_pairs(list(table.columns)):
        return None
    found = usual or found
    if len(found) > 1:
        raise InputError(f"Several columns hold geometries: {listed(map(repr, found))}. Keep only one.")
    return found[0] if found else None


def _parse_geometries(cells: pd.Series, source: Source) -> Geometries:
    matches = [_WELL_KNOWN_TEXT.match(cell) if isinstance(cell, str) else None for cell in cells]
    with np.errstate(all="ignore"):
        shapes = shapely.from_wkt(np.array([match and match[2] for match in matches]), on_invalid="ignore")
    unreadable = shapely.is_missing(shapes)
    unreadable[unreadable] = [is_word(cell) for cell in cells[unreadable]]
    fault = (
        f"In column {cells.name!r}, {quoted_cells(cells[unreadable])} is not a geometry such as POINT (5.7 50.9). "
        "Correct it, or empty the cell."
    )
    check_few(cells, unreadable, fault, source)
    systems = sorted({f"EPSG:{match[1]}" for match in matches if match and match[1] not in (None, "0")})
    if len(systems) > 1:
        raise InputError(f"Column {cells.name!r} mixes {listed(systems)}. Export it in one CRS.")
    return Geometries(shapes, systems[0] if systems else None, cells.name)
