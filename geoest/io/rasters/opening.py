"""Opening a raster, and reading where its cells are.

A raster is a DataArray, a Dataset or the path of a local file. A path may end in a choice of band or
variable: `image.tif:2`, `climate.nc:rain`, or `climate.nc:rain:3` for the third layer of `rain`. Layers along
two dimensions take a number for each, as in `climate.nc:rain:3:1`.
"""

import math
import os
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from geoest._types import FilePath
from geoest.errors import InputError, counted, listed
from geoest.io.files.paths import RasterFile, split_choices
from geoest.io.rasters.text_grids import TextBand, is_beyond_gdal
from geoest.spatial.frame import Frame, check_upright, from_gdal_crs

# Formats that hold their own cells. VRT, WMS and their like could send GDAL to the network.
_DRIVERS = (
    *("GTiff", "AAIGrid", "AIG", "DTED", "EHdr", "ENVI", "GPKG", "GRIB", "GS7BG", "GSAG"),
    *("GSBG", "HFA", "JP2OpenJPEG", "JPEG", "netCDF", "PCRaster", "PNG", "RST", "SAGA", "SRTMHGT"),
    *("USGSDEM", "XYZ"),
)


def raster_frame(raster: Any) -> Frame:
    """Return the transform, the rows and columns, and the CRS of a path, a DataArray or a Dataset."""
    if not isinstance(raster, str | os.PathLike):
        return _labelled_frame(raster, "The raster")
    file = find_raster(raster)
    if file.is_netcdf:
        with open_netcdf(file) as labelled:
            return _labelled_frame(labelled, str(file.path))
    if is_beyond_gdal(file.path):
        return TextBand(file.path).frame
    with open_with_gdal(file.path) as dataset:
        if file.choices:
            band_number(dataset, file)
        return gdal_frame(dataset, str(file.path))


def _labelled_frame(labelled: Any, name: str) -> Frame:
    from geoest.io.rasters.labelled import labelled_frame  # xarray is slow to import

    return labelled_frame(labelled, name)


def find_raster(raster: FilePath) -> RasterFile:
    if file := split_choices(raster):
        return file
    text = os.fspath(raster)
    if "://" in text or text.startswith("/vsi"):
        raise InputError(f"{text} is not a local file. Download or unpack the raster, and give its path.")
    raise InputError(f"The raster {text} does not exist. Check its name and folder.")


def open_with_gdal(path: Path) -> Any:
    """Return a rasterio dataset for the caller to close."""
    import rasterio

    quiet = warnings.catch_warnings(action="ignore", category=rasterio.errors.NotGeoreferencedWarning)
    try:
        with rasterio.Env(), quiet:
            return rasterio.io.DatasetReader(path.absolute(), driver=list(_DRIVERS))
    except rasterio.errors.RasterioError:
        raise InputError(
            f"{path} cannot be read as a raster. If it is intact but virtual (VRT) or in a rare format, "
            "convert it to GeoTIFF, for example with gdal_translate."
        ) from None


def gdal_frame(dataset: Any, name: str) -> Frame:
    if dataset.count == 0:
        raise InputError(f"{name} holds several rasters. Save the one you need as a GeoTIFF.")
    if dataset.transform.is_identity and not dataset.crs:
        raise InputError(f"{name} is not georeferenced. Give it a position first (QGIS: Georeferencer).")
    check_upright(dataset.transform, name)
    return Frame(dataset.transform, dataset.shape, from_gdal_crs(dataset.crs))


def band_number(dataset: Any, file: RasterFile) -> int:
    """The band, counted from 1, that the file's choice names by number or by description."""
    choice = ":".join(file.choices)
    if not choice and dataset.count == 1:
        return 1
    for number, description in enumerate(dataset.descriptions, start=1):
        if choice and choice in (str(number), description):
            return number
    missing = f", and no band {choice!r}" if choice else ""
    raise InputError(
        f"{file.path} has {counted(dataset.count, 'band')}{missing}. "
        f"Pick one by its number, as in {file.path}:{min(dataset.count, 2)}."
    )


def open_netcdf(file: RasterFile) -> Any:
    """Return a lazy Dataset, narrowed to the file's choices, for the caller to close."""
    import xarray as xr

    from geoest.io.files.netcdf_library import open_to_read

    path = file.path.absolute()
    try:
        store = xr.backends.NetCDF4DataStore(xr.backends.CachingFileManager(open_to_read, path, mode="r"), mode="r")
        is_classic = store.ds.data_model.startswith("NETCDF3")
        with warnings.catch_warnings(action="ignore"):  # of variables that an attribute names in vain
            # Values stay as they are stored, because the valid range is in those units.
            dataset = xr.open_dataset(store, decode_coords="all", decode_times=False, mask_and_scale=False, cache=False)
    except (OSError, ValueError):
        raise InputError(f"{file.path} cannot be read as NetCDF. Check that the file is complete.") from None
    if is_classic and path.stat().st_size < dataset.nbytes:  # the library would give zeros for the rest
        dataset.close()
        raise InputError(f"{file.path} is cut short. Get a new copy.")
    try:
        chosen = _narrowed(dataset, file)
    except InputError:
        dataset.close()
        raise
    if chosen is not dataset:
        chosen.set_close(dataset.close)
    return chosen


def _narrowed(dataset: Any, file: RasterFile) -> Any:
    if not file.choices:
        return dataset
    name, *layer = file.choices
    if name not in dataset.data_vars:
        raise InputError(f"{file.path} has no variable {name!r}. It has: {listed(dataset.data_vars)}.")
    chosen = dataset[[name, *(key for key in dataset.data_vars if key != name and dataset[key].ndim < 2)]]
    chosen = chosen.drop_dims([dimension for dimension in chosen.dims if dimension not in dataset[name].dims])
    return _one_layer(chosen, name, layer, file.path) if layer else chosen


def _one_layer(dataset: Any, name: str, layer: list[str], path: Path) -> Any:
    """`layer` holds a number, from 1, for each of the variable's dimensions beside x and y."""
    from geoest.io.rasters.labelled import extra_dimensions

    extra = extra_dimensions(dataset, str(path))
    extra = [dimension for dimension in dataset[name].dims if dimension in extra]
    sizes = [dataset.sizes[dimension] for dimension in extra]
    counts = sizes if len(layer) > 1 else [math.prod(sizes)]  # one number counts through them all, like GDAL's bands
    numbers = [int(each) - 1 if each.isdecimal() and len(each) < 12 else -1 for each in layer]
    in_range = (0 <= number < count for number, count in zip(numbers, counts, strict=True))
    if len(numbers) != len(counts) or not all(in_range):
        dimensions = listed(f"{dimension} ({size:,})" for dimension, size in zip(extra, sizes, strict=True))
        layers = f"Give a number, from 1, for each of: {dimensions}." if extra else "It has only one."
        raise InputError(f"{path}:{name} has no layer {':'.join(layer)!r}. {layers}")
    positions = numbers if len(layer) > 1 else np.unravel_index(numbers[0], sizes or [1])
    return dataset.isel(dict(zip(extra, map(int, positions), strict=False)))
