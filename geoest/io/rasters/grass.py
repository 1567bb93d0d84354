"""GRASS ASCII grids, in which GDAL would read the * of an empty cell as 0."""

import re
from contextlib import suppress
from pathlib import Path

import numpy as np
from affine import Affine

from geoest._types import Floats
from geoest.errors import InputError
from geoest.io.files.shapefiles import companion
from geoest.spatial.angles import parse_angle
from geoest.spatial.crs import as_crs
from geoest.spatial.frame import Frame

_START = re.compile(rb"\s*(north|south|east|west|rows|cols|proj|zone)\s*:", re.IGNORECASE)
_FIELD = re.compile(r"\s*([a-z][a-z -]*?)\s*:[ \t]*(\S+)[^\n]*")


def is_grass_grid(path: Path) -> bool:
    with suppress(OSError), path.open("rb") as file:
        return _START.match(file.read(64)) is not None
    return False


class GrassBand:
    """The whole grid, in memory."""

    def __init__(self, path: Path) -> None:
        self.name = str(path)
        text, fields, start = path.read_text("latin-1").lower(), {}, 0
        while field := _FIELD.match(text, start):
            fields[field[1]], start = field[2], field.end()
        try:
            north, south, east, west = (_edge(fields[side]) for side in ("north", "south", "east", "west"))
            shape, null = (int(fields["rows"]), int(fields["cols"])), fields.get("null", "*")
            cells = [np.nan if cell in ("*", null) else float(cell) for cell in text[start:].split()]
            self._values = np.array(cells).reshape(shape)
            transform = Affine((east - west) / shape[1], 0, west, 0, (south - north) / shape[0], north)
            with suppress(ValueError):
                self._values[self._values == float(null)] = np.nan
            self._values *= float(fields.get("multiplier", 1))
        except (KeyError, ValueError, ZeroDivisionError):
            raise InputError(
                f"{path} is not a whole GRASS grid: it needs north, south, east, west, rows and cols, and then a "
                "number or * for each cell. Export it again."
            ) from None
        projection = companion(path, ".prj")
        self.frame = Frame(transform, shape, projection and as_crs(projection.read_text("latin-1")))

    def read(self, window: tuple[slice, slice]) -> Floats:
        return self._values[window].copy()


def _edge(text: str) -> float:
    angle = parse_angle(text)
    return float(text) if angle is None else angle.degrees
