"""One band of a file or of an xarray object, read by windows as floats with NaN for nodata."""

import os
import threading
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from geoest._types import Floats
from geoest.errors import InputError, listed
from geoest.io.files.paths import RasterFile
from geoest.io.legends import legend_in
from geoest.io.rasters.opening import band_number, find_raster, gdal_frame, open_netcdf, open_with_gdal
from geoest.io.rasters.text_grids import TextBand, is_beyond_gdal
from geoest.spatial.frame import Frame
from geoest.spatial.grid import Window
from geoest.spatial.values.classes import Legend
from geoest.spatial.values.nodata import is_declared

_CELLS_PER_OPENING = 2**24  # closing a file frees its share of GDAL's cache, which may grow to gigabytes


class Band(Protocol):
    """Pickles, and may be read from several threads at once. It has a `legend` if it says that it holds classes."""

    name: str
    frame: Frame
    legend: Legend | None

    def read(self, window: Window) -> Floats: ...


def open_band(raster: Any) -> Band:
    """Open a path, with any choice of band or variable, a DataArray, or a Dataset of one variable."""
    if not isinstance(raster, str | os.PathLike):
        return _LabelledBand(raster, None)
    file = find_raster(raster)
    if file.is_netcdf:
        return _LabelledBand(open_netcdf(file), file.path)
    return TextBand(file.path) if is_beyond_gdal(file.path) else _FileBand(file)


def read_known(band: Band, window: Window, codes: Sequence[float]) -> Floats:
    """A window, with NaN for these codes too."""
    values = band.read(window)
    if codes:
        values[is_declared(values, codes)] = np.nan
    return values


def _damaged(name: str) -> InputError:
    return InputError(f"{name} cannot be read to the end. It is damaged or cut short: get a new copy.")


def _has_colours(dataset: Any, band: int) -> bool:
    """Whether there is a colour table, other than the ramp of greys that some programs give to any bytes."""
    try:
        colours = dataset.colormap(band)
    except ValueError:
        return False
    return any(colour[:3] != (value,) * 3 for value, colour in colours.items())


def _flags(attributes: Mapping[Any, Any]) -> Legend | None:
    """The CF conventions' way of naming classes."""
    values, meanings = np.ravel(attributes.get("flag_values", ())), str(attributes.get("flag_meanings", "")).split()
    is_whole = values.dtype.kind in "fiu" and len(values) == len(meanings) > 1
    return dict(zip(map(float, values), meanings, strict=True)) if is_whole else None


class _FileBand:
    def __init__(self, file: RasterFile) -> None:
        self.name, self._path = str(file.path), file.path.absolute()
        with open_with_gdal(file.path) as dataset:
            self.frame = gdal_frame(dataset, self.name)
            self._number = number = band_number(dataset, file)
            self._scale, self._offset = dataset.scales[number - 1], dataset.offsets[number - 1]
            if "complex" in dataset.dtypes[number - 1]:
                raise InputError(f"{self.name} holds complex values. Convert them to real numbers.")
            named = {float(code): name for code, name in legend_in(dataset.tags(number)).items()}
            self.legend: Legend | None = named or ({} if _has_colours(dataset, number) else None)
        self._start()

    def _start(self) -> None:
        self._lock = threading.Lock()
        self._dataset: Any = None
        self._process, self._cells = 0, 0

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_lock": None, "_dataset": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._start()

    def read(self, window: Window) -> Floats:
        import rasterio

        ranges = tuple((part.start, part.stop) for part in window)
        try:
            with self._lock, rasterio.Env():
                raw = self._opened().read(self._number, window=ranges, masked=True)
                self._cells += raw.size
        except rasterio.errors.RasterioError as error:
            raise _damaged(self.name) from error
        values: Floats = raw.astype(np.float64).filled(np.nan) * self._scale + self._offset
        return values

    def _opened(self) -> Any:
        if self._process != os.getpid() or self._cells > _CELLS_PER_OPENING:  # a fork shares file positions
            if self._dataset is not None:
                self._dataset.close()
            self._dataset = open_with_gdal(self._path)
            self._process, self._cells = os.getpid(), 0
        return self._dataset


class _LabelledBand:
    def __init__(self, raster: Any, path: Path | None) -> None:
        from geoest.io.rasters.labelled import as_plane, extra_dimensions, labelled_frame, map_variables

        self.name = "The raster" if path is None else str(path)
        (first, array), *others = (variables := map_variables(raster, self.name)).items()
        if others:
            example = f"dataset[{first!r}]" if path is None else f"{path}:{first}"
            raise InputError(f"{self.name} has the variables {listed(variables)}. Pick one, as in {example}.")
        self.frame = labelled_frame(raster, self.name)
        extra = extra_dimensions(array, self.name)
        how = "its number" if len(extra) == 1 else f"a number for each of {listed(extra)}"
        remedy = () if path is None else (f"Pick one by {how}, as in {path}:{first}{':1' * len(extra)}.",)
        self._plane = as_plane(array, self.name, *remedy)
        self.legend = _flags(array.attrs)

    def read(self, window: Window) -> Floats:
        from geoest.io.rasters.cf import unpacked

        try:  # in this thread: the caller may itself be a Dask task
            return unpacked(self._plane[window].compute(scheduler="synchronous"))
        except (OSError, RuntimeError) as error:
            raise _damaged(self.name) from error
