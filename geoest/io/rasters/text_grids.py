"""The ASCII grids that GDAL misreads: GRASS's, whose * it takes for 0, and ESRI's with a byte-order mark."""

import re
from contextlib import suppress
from pathlib import Path

import numpy as np
from affine import Affine

from geoest._types import Floats
from geoest.errors import InputError
from geoest.io.files.encodings import marked_encoding
from geoest.io.files.shapefiles import companion
from geoest.spatial.crs import as_crs
from geoest.spatial.frame import Frame
from geoest.spatial.values.angles import parse_angle
from geoest.spatial.values.classes import Legend

_GRASS = re.compile(r"\s*(north|south|east|west|rows|cols|proj|zone)\s*:")
_FARTHEST = 1e30
_ESRI = re.compile(r"\s*(ncols|nrows)\s")
_FIELD = re.compile(r"\s*(?!nan\b|inf\b)([a-z][a-z_-]*(?: resol)?)[ \t]*[: \t][ \t]*(\S+)[^\n]*")


def _head(path: Path) -> bytes:
    with suppress(OSError), path.open("rb") as file:
        return file.read(256)
    return b""


def _decoded(content: bytes) -> str:
    return content.decode(marked_encoding(content[:256]) or "utf-8-sig", "replace").lower().replace("\r", "\n")


def is_text_grid(path: Path) -> bool:
    start = _decoded(_head(path))
    return bool(_GRASS.match(start) or _ESRI.match(start))


def is_beyond_gdal(path: Path) -> bool:
    return is_text_grid(path) and not _ESRI.match(_head(path).decode("latin-1").lower())


class TextBand:
    """The whole grid, in memory."""

    legend: Legend | None = None

    def __init__(self, path: Path) -> None:
        self.name = str(path)
        text, fields, start = _decoded(path.read_bytes()), {}, 0
        while field := _FIELD.match(text, start):
            fields[field[1]], start = field[2], field.end()
        null = fields.get("null") or fields.get("nodata_value") or "*"
        try:
            transform, shape = _grass_cells(fields) if "rows" in fields else _esri_cells(fields)
            has_cells = transform.a and transform.e and min(shape) > 0
            if not (has_cells and all(abs(term) < _FARTHEST for term in transform)):
                raise ValueError
            cells = [np.nan if cell in ("*", null) else float(cell) for cell in text[start:].split()]
            self._values = np.array(cells).reshape(shape)
            with suppress(ValueError):
                self._values[self._values == float(null)] = np.nan
            self._values *= float(fields.get("multiplier", 1))
        except (ArithmeticError, KeyError, ValueError):
            raise InputError(
                f"{path} is not a whole ASCII grid: it needs its size and position, and then a number for each "
                "cell. Export it again."
            ) from None
        projection = companion(path, ".prj")
        self.frame = Frame(transform, shape, as_crs(projection.read_text("latin-1")) if projection else None)

    def read(self, window: tuple[slice, slice]) -> Floats:
        return self._values[window].copy()


def _grass_cells(fields: dict[str, str]) -> tuple[Affine, tuple[int, int]]:
    north, south, east, west = (_edge(fields[side]) for side in ("north", "south", "east", "west"))
    rows, columns = int(fields["rows"]), int(fields["cols"])
    return Affine((east - west) / columns, 0, west, 0, (south - north) / rows, north), (rows, columns)


def _esri_cells(fields: dict[str, str]) -> tuple[Affine, tuple[int, int]]:
    rows, columns, size = int(fields["nrows"]), int(fields["ncols"]), float(fields["cellsize"])
    west, south = (
        float(fields[f"{axis}llcorner"]) if f"{axis}llcorner" in fields else float(fields[f"{axis}llcenter"]) - size / 2
        for axis in "xy"
    )
    return Affine(size, 0, west, 0, -size, south + rows * size), (rows, columns)


def _edge(text: str) -> float:
    angle = parse_angle(text)
    return float(text) if angle is None else angle.degrees
