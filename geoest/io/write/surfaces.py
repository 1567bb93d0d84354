"""Writing a map, from a stream of tiles or from an xarray object."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from geoest._types import FilePath
from geoest.errors import InputError
from geoest.io.files.staging import is_store, staged
from geoest.io.write.layout import AnyTile, Layout, as_stored
from geoest.io.write.zarr_store import write_zarr, zarr_libraries

if TYPE_CHECKING:
    import xarray as xr

_GDAL_CACHE_BYTES = 64 * 2**20
_FORBIDDEN = r'\x00-\x1f/\\:*?"<>|'
_PORTABLE_NAME = re.compile(rf"\w[^{_FORBIDDEN}]*(?<! )")


def write_surface(surface: "xr.Dataset | xr.DataArray", path: FilePath) -> list[Path]:
    """Write a map as cloud-optimised GeoTIFFs, one NetCDF file or one Zarr store, completely or not at all.

    Parameters
    ----------
    surface
        A Dataset or DataArray on a regular grid. It is written north-up. A lazy one is computed a few
        chunks at a time, so it may be larger than memory. One more dimension, such as time, makes it a cube,
        which has a band for each step in a GeoTIFF. A map of classes stays one of integers, with its legend.
    path
        `OUT.tif` receives `prediction`, or the only variable, and `OUT_NAME.tif` each of the others.
        Each gets a `.qml` style for QGIS, unless that would replace or take over another style.
        `OUT.nc` or `OUT.zarr` receives them all.

    Returns
    -------
    list of Path
        The rasters written, without their styles.

    Examples
    --------
    >>> import geoest as ge
    >>> points = ge.read_points("data/meuse/meuse.shp")
    >>> kriging = ge.OrdinaryKriging("Exponential(range=900)").fit(points, "zinc")
    >>> surface = kriging.surface(ge.Grid.around(points, 200))
    >>> [path.name for path in ge.write_surface(surface, "zinc.tif")]
    ['zinc.tif', 'zinc_variance.tif', 'zinc_sparsity.tif']
    """
    from geoest.io.write.tiling import as_tiles

    return write_tiles(path, *as_tiles(surface))


def write_tiles(
    path: FilePath,
    layout: Layout,
    tiles: Iterable[AnyTile],
    *,
    inputs: Iterable[object] = (),
    threads: int | None = None,
) -> list[Path]:
    """Stream tiles that do not overlap, in any order and in flat memory. Cells that none covers are NaN.

    The destinations are checked before the first tile is asked for. `threads` compress a GeoTIFF.
    """
    import rasterio

    paths, tiles = output_paths(path, layout.variables), as_stored(layout, tiles)
    if layout.steps is not None:
        _check_names([layout.steps.name, *layout.steps.records])
    with staged(paths, inputs=inputs) as temporary, rasterio.Env(GDAL_CACHEMAX=_GDAL_CACHE_BYTES):
        if _is_netcdf(Path(path)):
            from geoest.io.write.netcdf import write_netcdf

            write_netcdf(temporary[0], layout, tiles)
        elif is_store(Path(path)):
            write_zarr(temporary[0], layout, tiles)
        else:
            from geoest.io.write.geotiff import write_geotiffs
            from geoest.io.write.styles import write_styles

            write_geotiffs(temporary, layout, tiles, threads)
            write_styles(layout.variables, temporary, paths)
    return paths


def output_paths(path: FilePath, names: Iterable[str]) -> list[Path]:
    """The files that hold these variables: one NetCDF file or Zarr store, or a GeoTIFF for each, in their order."""
    path, names = Path(path).expanduser(), list(names)
    _check_names(names)
    if _is_netcdf(path):
        return [path]
    if is_store(path):
        zarr_libraries()  # a missing extra is found before the work
        return [path]
    if path.suffix.lower() not in (".tif", ".tiff"):
        raise InputError(
            f"Cannot tell a raster format from the name {path}. End it in .tif or .nc, or .zarr for a Zarr store."
        )
    main = names[0] if len(names) == 1 else "prediction"
    return [path if name == main else path.with_stem(f"{path.stem}_{name}") for name in names]


def portable_name(name: str) -> str:
    """A user's name for a column, as one that a file and a layer can have."""
    plain = re.sub(f"[{_FORBIDDEN}]", "_", name).strip()
    return plain if _PORTABLE_NAME.fullmatch(plain) else f"_{plain}"


def _check_names(names: Iterable[str]) -> None:
    for name in names:
        if not _PORTABLE_NAME.fullmatch(name):
            raise InputError(f"{name!r} cannot name a layer in a file. Use letters, digits and underscores.")


def _is_netcdf(path: Path) -> bool:
    return path.suffix.lower() == ".nc"
