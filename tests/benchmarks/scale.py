"""Time and peak memory of the real command: as it starts, as the map grows, and on five million points.

    python -m tests.benchmarks.scale [start] [cells] [points] [realisations] [--huge] [--small]

Each time is of a whole process, start-up included. Files go to the temporary folder: about 3 GB with --huge.
"""

import argparse
import contextlib
import functools
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import geoest as ge
from tests.benchmarks.harness import markdown_table, measure
from tests.benchmarks.programs import GEOEST_MODEL
from tests.benchmarks.workloads import SIDE, Workload

MEUSE = Path(__file__).parents[2] / "data/meuse/meuse.shp"
CRS = "EPSG:3857"
LIBRARIES = "import typer, geopandas, pyogrio, rasterio, numba, scipy.linalg, scipy.spatial, scipy.special"


def process(*words):
    """A job that runs Python. Its peak memory starts from its parent's, so this module imports little at its top."""
    return functools.partial(subprocess.run, [sys.executable, *map(str, words)], check=True, stdout=subprocess.DEVNULL)


def interpolate(points, column, *options):
    return process("-m", "geoest", "interpolate", points, column, "-o", "map.tif", "--quiet", *options)


def fit_meuse():
    points = ge.read_points(MEUSE)
    return functools.partial(ge.choose_predictor, points, "zinc")


def start(options):
    yield "geoest --help", measure(process, "-m", "geoest", "--help")
    os.environ["NUMBA_CACHE_DIR"] = str(Path("kernels").resolve())
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
    yield "Meuse, first run", measure(interpolate, MEUSE, "zinc", repeats=1)
    yield "Meuse, cached", measure(interpolate, MEUSE, "zinc")
    yield "importing its libraries", measure(process, "-c", LIBRARIES)
    yield "its fit alone", measure(fit_meuse)


def cells(options):
    write_points("points.csv", 20_000)
    write_disc("most.gpkg", 0.75)
    write_disc("little.gpkg", 0.01)

    def run(count, *more):
        grid = "--bounds", 0, 0, SIDE, SIDE, "--resolution", SIDE / round(count**0.5)
        fixed = "--crs", CRS, "--model", GEOEST_MODEL, "--neighbours", 8, "--transform", "none"
        return measure(interpolate, "points.csv", "z", *fixed, *grid, *more, repeats=1)

    counts = [10**power // (1000 if options.small else 1) for power in range(6, 8 + options.huge)]
    drift = "--method", "drift", "--covariate", "height=height.tif", "--mask", "most.gpkg"
    write_covariate("height.tif", 100)
    run(100, *drift)  # compiles
    for count in counts:
        write_covariate("height.tif", round(count**0.5))
        yield f"{count:,} cells, a covariate as large, 25% masked", run(count, *drift)
    yield f"{counts[1]:,} cells, unmasked", run(counts[1], "--method", "ordinary")
    yield f"{counts[1]:,} cells, 99% masked", run(counts[1], "--method", "ordinary", "--mask", "little.gpkg")


def points(options):
    for count in (20_000, 20_000 if options.small else 5_000_000):  # the first compiles
        write_points("points.csv", count)
        found = measure(interpolate, "points.csv", "z", "--crs", CRS, "--resolution", SIDE / 100, repeats=1)
    yield f"{count:,} points from CSV, automatic fit, 10,000 cells", found


def realisations(options):
    write_points("points.csv", 1_000)
    for side in (100, 100 if options.small else 2_000):  # the first compiles
        words = "--crs", CRS, "--bounds", 0, 0, SIDE, SIDE, "--resolution", SIDE / side, "-o", "fields.tif", "--quiet"
        found = measure(process, "-m", "geoest", "simulate", "points.csv", "z", *words, repeats=1)
    yield f"100 realisations of {side**2:,} cells, automatic fit to 1,000 points", found


def write_disc(path, share):
    from geopandas import GeoSeries

    GeoSeries.from_xy([SIDE / 2], [SIDE / 2], crs=CRS).buffer(SIDE * np.sqrt(share / np.pi)).to_file(path)


def write_points(path, count):
    from pyarrow import csv, table

    xy, values = Workload("kriging", count).observations()
    csv.write_csv(table({"x": xy[:, 0], "y": xy[:, 1], "z": values}), path)


def write_covariate(path, side):
    import rasterio

    wave = np.sin(np.linspace(0, 60, side, dtype=np.float32))
    transform = rasterio.Affine(SIDE / side, 0, 0, 0, -SIDE / side, SIDE)
    with rasterio.open(path, "w", "GTiff", side, side, 1, CRS, transform, "float32", tiled=True) as raster:
        raster.write(wave + wave[:, None], 1)


def main():
    parts = {part.__name__: part for part in (start, cells, points, realisations)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"default: {' '.join(parts)}")
    parser.add_argument("--huge", action="store_true", help="add a map of 100 million cells")
    parser.add_argument("--small", action="store_true", help="shrink the jobs, to check that they run")
    options = parser.parse_args()
    if set(options.parts) - set(parts):
        parser.error(f"choose parts from: {', '.join(parts)}")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        rows = [
            {"run": name, "seconds": f"{found.seconds:.2f}", "peak MiB": f"{found.mebibytes:,.0f}"}
            for part in options.parts or parts
            for name, found in parts[part](options)
        ]
    print(markdown_table(rows))


if __name__ == "__main__":
    main()
