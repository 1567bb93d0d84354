"""Streaming tiles into cloud-optimised GeoTIFFs, one for each variable.

GDAL makes such a file only as a copy of a finished one, so the tiles go into a plain tiled draft first.
"""

import math
import tempfile
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
import rasterio.shutil
from numpy.typing import NDArray
from rasterio._err import CPLE_BaseError

from geoest._types import Floats
from geoest.errors import InputError, warn
from geoest.io.write.layout import Layout, Tile
from geoest.io.write.ramps import categories
from geoest.spatial.grid import Grid, Window

_BLOCK = 256
_SINGLE = np.finfo(np.float32)


def write_geotiffs(paths: Sequence[Path], layout: Layout, tiles: Iterable[Tile], threads: int | None) -> None:
    """Write each variable of the layout to the path at the same position."""
    with ExitStack() as stack:
        stack.enter_context(_gdal_errors())
        drafts = {}
        for name, path in zip(layout.variables, paths, strict=True):
            folder = stack.enter_context(tempfile.TemporaryDirectory(dir=path.parent))
            drafts[name] = _Draft(Path(folder, "draft.tif"), layout.grid, name)
            stack.callback(drafts[name].dataset.close)
        for window, arrays in tiles:
            for name, draft in drafts.items():
                draft.write(window, arrays[name])
        for (name, draft), path in zip(drafts.items(), paths, strict=True):
            draft.finish(layout.attrs, layout.variables[name])
            is_classes = bool(categories(name, layout.variables[name], layout.attrs))
            _optimise(draft.path, path, threads, is_classes)
            draft.path.unlink()


@dataclass
class _Statistics:
    """Moments of the finite values, merged tile by tile."""

    count: int = 0
    mean: float = 0.0
    squares: float = 0.0
    minimum: float = math.inf
    maximum: float = -math.inf

    def add(self, values: NDArray[np.float32]) -> None:
        finite = values[np.isfinite(values)].astype(np.float64)
        if not finite.size:
            return
        self.minimum = min(self.minimum, float(finite.min()))
        self.maximum = max(self.maximum, float(finite.max()))
        mean = float(finite.mean())
        shift, share = mean - self.mean, finite.size / (self.count + finite.size)
        finite -= mean
        self.squares += float(np.square(finite, out=finite).sum()) + shift**2 * self.count * share
        self.mean += shift * share
        self.count += finite.size

    def tags(self, cells: int) -> dict[str, str]:
        figures = {"VALID_PERCENT": 100 * self.count / cells}
        if self.count:
            spread = math.sqrt(self.squares / self.count)
            figures |= {"MINIMUM": self.minimum, "MAXIMUM": self.maximum, "MEAN": self.mean, "STDDEV": spread}
        return {f"STATISTICS_{key}": f"{figure:.14g}" for key, figure in figures.items()}


class _Draft:
    """An uncompressed GeoTIFF that takes windows in any order. Empty blocks take no room."""

    def __init__(self, path: Path, grid: Grid, name: str) -> None:
        self.path, self.name = path, name
        self.statistics = _Statistics()
        self.filled: set[tuple[int, int]] = set()
        self.largest = 0.0
        self.dataset = _open(
            path,
            "w",
            driver="GTiff",
            height=grid.shape[0],
            width=grid.shape[1],
            count=1,
            dtype="float32",
            nodata=math.nan,
            crs=None if grid.crs is None else grid.crs.to_wkt(),
            transform=grid.transform,
            tiled=True,
            blockxsize=_BLOCK,
            blockysize=_BLOCK,
            sparse_ok=True,
            bigtiff="YES",
        )

    def write(self, window: Window, values: Floats) -> None:
        single = self._narrowed(values)
        self.statistics.add(single)
        self.filled.update(_blocks_with_values(window, single))
        self.dataset.write(single[np.newaxis], window=tuple((part.start, part.stop) for part in window))

    def _narrowed(self, values: Floats) -> NDArray[np.float32]:
        self.largest = float(np.abs(values).max(initial=self.largest, where=np.isfinite(values)))
        if self.largest > float(_SINGLE.max):
            raise InputError(
                f"{self.name!r} reaches a size of {self.largest:.3g}, beyond the float32 of a GeoTIFF "
                f"({_SINGLE.max:.2g}). Write a .nc file, or rescale the values."
            )
        return values.astype(np.float32)

    def finish(self, tags: Mapping[str, str], band_tags: Mapping[str, str]) -> None:
        if 0 < self.largest < float(_SINGLE.tiny):
            warn(
                f"{self.name!r} is nowhere larger than {self.largest:.3g}, too small for the float32 of a "
                "GeoTIFF. Write a .nc file, or rescale the values."
            )
        dataset = self.dataset
        dataset.update_tags(**_as_tags(tags))
        dataset.update_tags(1, **_as_tags(band_tags) | self.statistics.tags(math.prod(dataset.shape)))
        dataset.set_band_description(1, self.name)
        if "units" in band_tags:
            dataset.set_band_unit(1, band_tags["units"])
        dataset.close()
        with _open(self.path) as written:
            _check_blocks(written, self.filled, self.path)


def _blocks_with_values(window: Window, values: NDArray[np.float32]) -> Iterator[tuple[int, int]]:
    spans = (range(part.start // _BLOCK, (part.stop - 1) // _BLOCK + 1) for part in window)
    for row, column in product(*spans):
        top, left = row * _BLOCK - window[0].start, column * _BLOCK - window[1].start
        if not np.isnan(values[max(top, 0) : top + _BLOCK, max(left, 0) : left + _BLOCK]).all():
            yield row, column


def _as_tags(attributes: Mapping[str, str]) -> dict[str, str]:
    """Tags are passed as keywords and ended by a null, so avoid rasterio's own keywords, and nulls."""
    return {
        f"{key}_" if key in ("bidx", "ns") else key: str(text).replace("\0", " ") for key, text in attributes.items()
    }


def _optimise(draft: Path, path: Path, threads: int | None, is_classes: bool) -> None:
    rasterio.shutil.copy(
        draft,
        path,
        driver="COG",
        compress="DEFLATE",
        level=1,
        predictor="YES",
        overview_resampling="MODE" if is_classes else "AVERAGE",  # the default, cubic, makes variances negative
        bigtiff="IF_SAFER",
        num_threads=threads or "ALL_CPUS",
    )
    with _open(path) as written:
        levels = len(written.overviews(1))
    for options in ({}, *({"overview_level": level} for level in range(levels))):
        with _open(path, **options) as written:
            _check_blocks(written, (block for block, _ in written.block_windows(1)), path)


def _check_blocks(dataset: Any, blocks: Iterable[tuple[int, int]], path: Path) -> None:
    """GDAL only logs a write that fails while it closes a file, so look for every block in the file."""
    length = path.stat().st_size
    for row, column in blocks:
        offset, size = (
            int(dataset.get_tag_item(f"BLOCK_{item}_{column}_{row}", "TIFF", bidx=1) or 0)
            for item in ("OFFSET", "SIZE")
        )
        if not offset or not size or offset + size > length:
            raise OSError("the disk did not take all of the data")


def _open(path: Path, mode: str = "r", /, **options: Any) -> Any:
    # Cells of size 1 that start at the origin look to rasterio like a missing transform.
    with warnings.catch_warnings(action="ignore", category=rasterio.errors.NotGeoreferencedWarning):
        return rasterio.open(path, mode, **options)


@contextmanager
def _gdal_errors() -> Iterator[None]:
    try:
        yield
    except (rasterio.errors.RasterioError, CPLE_BaseError) as error:
        raise OSError(f"GDAL failed ({error.__cause__ or error})") from error
