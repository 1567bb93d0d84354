"""A raster as observations: a point at the centre of each cell that has a value."""

import math
import os
import sys
from collections.abc import Sequence
from typing import Any

import geopandas as gpd
import numpy as np

from geoest.errors import InputError, listed
from geoest.io.files.paths import NETCDF_SUFFIXES, split_choices
from geoest.io.rasters.bands import Band, open_band, read_known
from geoest.io.rasters.opening import find_raster, open_netcdf, open_with_gdal
from geoest.io.rasters.text_grids import is_beyond_gdal, is_text_grid
from geoest.spatial.grid import Grid, frame_grid
from geoest.spatial.values.columns import matching_names
from geoest.spatial.values.nodata import declared_codes

MOST_OBSERVED_CELLS = 50_000_000
_SUFFIXES = {".tif", ".tiff", ".img", ".jp2", ".hgt", ".sdat", ".rst", ".bil", ".flt", ".grd", ".dem", *NETCDF_SUFFIXES}


def is_raster(source: Any) -> bool:
    """Whether this is an xarray object, or the path of an existing file that is named like a raster."""
    if not isinstance(source, str | os.PathLike):
        xarray = sys.modules.get("xarray")  # slow to import, and loaded if the source is one of its objects
        return xarray is not None and isinstance(source, xarray.DataArray | xarray.Dataset)
    file = split_choices(source)
    if file is None or not file.path.is_file():
        return False
    suffix = file.path.suffix.lower()
    return suffix in _SUFFIXES or (suffix in (".asc", ".txt") and is_text_grid(file.path))  # tables have these too


def read_cells(
    raster: Any, layer: str | None = None, column: str | None = None, nodata: object = None
) -> tuple[gpd.GeoDataFrame, Grid]:
    """A row for each cell with a value, and the grid. A label is the cell's number, row by row from the north-west.

    `layer` picks the band. `column` names the values, and picks the band if there is still a choice.
    """
    band, name = _chosen_band(raster, layer, column)
    transform, shape, crs = band.frame
    if math.prod(shape) > MOST_OBSERVED_CELLS:
        raise InputError(
            f"{band.name} has {shape[1]:,} x {shape[0]:,} cells; the limit for observations is "
            f"{MOST_OBSERVED_CELLS:,}. Cut out the part around the gaps, for example with gdal_translate -projwin."
        )
    stored = read_known(band, (slice(0, shape[0]), slice(0, shape[1])), declared_codes(nodata))
    values = stored[:: -1 if transform.e > 0 else 1, :: -1 if transform.a < 0 else 1].ravel()
    known = np.flatnonzero(~np.isnan(values))
    if not known.size:
        raise InputError(f"{band.name} has no cell with a value. Check the band, and its nodata value.")
    grid = frame_grid(band.frame)
    centres = gpd.points_from_xy(grid.x[known % shape[1]], grid.y[known // shape[1]], crs=crs)
    name = name if column is None else column
    place = "geometry_" if name == "geometry" else "geometry"
    return gpd.GeoDataFrame({name: values[known], place: centres}, index=known, geometry=place), grid


def _chosen_band(raster: Any, layer: str | None, column: str | None) -> tuple[Band, str]:
    if not isinstance(raster, str | os.PathLike):
        from geoest.io.rasters.labelled import map_variables

        names = list(map_variables(raster, "The raster"))
        name = names[_position(names, layer, column, "The raster")]
        others = [key for key, each in getattr(raster, "data_vars", {}).items() if str(key) != name and each.ndim > 1]
        return open_band(raster.drop_vars(others)), name
    file = find_raster(raster)
    if file.choices:
        if layer is not None:
            raise InputError(f"{raster} already picks a band: leave out --layer.")
        return open_band(raster), file.choices[0]
    if file.is_netcdf:
        from geoest.io.rasters.labelled import map_variables

        with open_netcdf(file) as dataset:
            names = list(map_variables(dataset, str(file.path)))
    elif is_beyond_gdal(file.path):
        names = [""]
    else:
        with open_with_gdal(file.path) as dataset:
            names = [each or "" for each in dataset.descriptions] or [""]
    position = _position(names, layer, column, str(file.path))
    return open_band(f"{file.path}:{names[position] if file.is_netcdf else position + 1}"), names[position] or "value"


def _position(names: Sequence[str], layer: str | None, column: str | None, raster: str) -> int:
    """Which of the bands is meant, by its name or else by its number."""
    if layer is None and len(names) == 1:
        return 0
    wanted = column if layer is None else str(layer)
    numbers = [str(number + 1) for number in range(len(names))]
    if wanted and len(found := matching_names(names, wanted)) == 1:
        return names.index(found[0])
    if wanted in numbers:
        return numbers.index(wanted)
    cause = "several bands" if wanted is None else f"no single band called {wanted!r}"
    bands = listed(f"{number} ({name})" if name else number for number, name in zip(numbers, names, strict=True))
    raise InputError(f"{raster} has {cause}. Give one as the column, or with --layer (layer= in Python): {bands}.")
