"""Streaming tiles into cloud-optimised GeoTIFFs, one for each variable.

GDAL makes such a file only as a copy of a finished one, so the tiles go into a plain tiled draft first. A cube has a
band for each step. It stays a plain tiled GeoTIFF, since a cloud-optimised one holds all its bands in every block.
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
from geoest.io.legends import NO_CLASS, flag_attributes
from geoest.io.write.categories import categories
from geoest.io.write.layout import AnyTile, Layout
from geoest.spatial.grid import Window

_BLOCK = 256
_MOST_BANDS = 65_535
_SINGLE = np.finfo(np.float32)


def write_geotiffs(paths: Sequence[Path], layout: Layout, tiles: Iterable[AnyTile], threads: int | None) -> None:
    """Write each variable of the layout to the path at the same position."""
    if layout.steps is not None and len(layout.steps) > _MOST_BANDS:
        raise InputError(f"A GeoTIFF holds {_MOST_BANDS:,} bands, not {len(layout.steps):,}. Write a .nc file.")
    with ExitStack() as stack:
        stack.enter_context(_gdal_errors())
        drafts = {}
        for name, path in zip(layout.variables, paths, strict=True):
            folder = stack.enter_context(tempfile.TemporaryDirectory(dir=path.parent))
            drafts[name] = _Draft(Path(folder, "draft.tif"), layout, name)
            stack.callback(drafts[name].dataset.close)
        for place, arrays in tiles:
            step, rows, columns = place if len(place) == 3 else (0, *place)
            for name, values in arrays.items():
                drafts[name].write(step, (rows, columns), values)
        for (name, draft), path in zip(drafts.items(), paths, strict=True):
            draft.finish(layout.attrs, layout.variables[name])
            if layout.steps is None:
                is_classes = bool(categories(name, layout.variables[name], layout.attrs))
                _optimise(draft.path, path, threads, is_classes)
            else:
                _compress(draft.path, path, threads, bool(draft.legend))
            draft.path.unlink()


@dataclass
class _Statistics:
    """Moments of the finite values, merged tile by tile."""

    count: int = 0
    mean: float = 0.0
    squares: float = 0.0
    minimum: float = math.inf
    maximum: float = -math.inf

    def add(self, values: NDArray[np.floating]) -> None:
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

    def __init__(self, path: Path, layout: Layout, name: str) -> None:
        grid, steps = layout.grid, layout.steps
        self.path, self.name, self.steps, self.legend = path, name, steps, layout.legend(name)
        self.labels = [name] if steps is None else steps.labels
        self.statistics = [_Statistics() for _ in self.labels]
        self.filled: list[set[tuple[int, int]]] = [set() for _ in self.labels]
        self.largest = 0.0
        self.dataset = _open(
            path,
            "w",
            driver="GTiff",
            height=grid.shape[0],
            width=grid.shape[1],
            count=len(self.labels),
            interleave="band",
            dtype="int32" if self.legend else "float32",
            nodata=NO_CLASS if self.legend else math.nan,
            crs=None if grid.crs is None else grid.crs.to_wkt(),
            transform=grid.transform,
            tiled=True,
            blockxsize=_BLOCK,
            blockysize=_BLOCK,
            sparse_ok=True,
            bigtiff="YES",
        )

    def write(self, step: int, window: Window, values: Floats) -> None:
        stored = values if self.legend else self._narrowed(values)
        known = np.where(stored == NO_CLASS, np.nan, stored) if self.legend else stored
        self.statistics[step].add(known)
        self.filled[step].update(_blocks_with_values(window, known))
        self.dataset.write(stored[np.newaxis], [step + 1], window=tuple((part.start, part.stop) for part in window))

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
        if self.legend:
            flags = {key: " ".join(map(str, np.ravel(each))) for key, each in flag_attributes(self.legend).items()}
            band_tags = {**band_tags, **flags}
        dataset = self.dataset
        dataset.update_tags(**_as_tags(tags))
        for band, (label, statistics) in enumerate(zip(self.labels, self.statistics, strict=True), 1):
            own = _as_tags({**band_tags, **self._step_tags(band - 1)})
            dataset.update_tags(band, **own | statistics.tags(math.prod(dataset.shape)))
            dataset.set_band_description(band, label)
            if "units" in band_tags:
                dataset.set_band_unit(band, band_tags["units"])
        dataset.close()
        with _open(self.path) as written:
            for band, blocks in enumerate(self.filled, 1):
                _check_blocks(written, blocks, self.path, band)

    def _step_tags(self, step: int) -> dict[str, str]:
        if self.steps is None:
            return {}
        records = {name: str(values[step]) for name, values in self.steps.records.items()}
        return {self.steps.name: self.labels[step], **records}


def _blocks_with_values(window: Window, values: NDArray[np.floating]) -> Iterator[tuple[int, int]]:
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


def _compress(draft: Path, path: Path, threads: int | None, of_integers: bool) -> None:
    layout = {"tiled": True, "blockxsize": _BLOCK, "blockysize": _BLOCK, "interleave": "band", "bigtiff": "IF_SAFER"}
    packing = {"compress": "DEFLATE", "zlevel": 1, "num_threads": threads or "ALL_CPUS"}
    rasterio.shutil.copy(draft, path, driver="GTiff", predictor=2 if of_integers else 3, **layout, **packing)
    with _open(path) as written:
        for band in written.indexes:
            _check_blocks(written, (block for block, _ in written.block_windows(band)), path, band)


def _check_blocks(dataset: Any, blocks: Iterable[tuple[int, int]], path: Path, band: int = 1) -> None:
    """GDAL only logs a write that fails while it closes a file, so look for every block in the file."""
    length = path.stat().st_size
    for row, column in blocks:
        offset, size = (
            int(dataset.get_tag_item(f"BLOCK_{item}_{column}_{row}", "TIFF", bidx=band) or 0)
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
