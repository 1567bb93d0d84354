"""Record a release: its interface, and files that it stored. The tests here hold every later release to both.

In an empty folder that has a copy of `data/`, with the release's own `geoest` first on PYTHONPATH:

    python -m tests.promises.record PATH/TO/tests/promises/format_N

A pickle holds the absolute path of a covariate's raster, so choose a folder whose name may be published.
"""

import json
import pickle
import sys
import tarfile
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import rioxarray

import geoest as ge
from tests.promises import release
from tests.promises.release import MEUSE, MODEL, RIVER


def fitted_predictors():
    """Yield a name, a fitted predictor and targets, for every class and every kind of state that one can hold."""
    points = ge.read_points(MEUSE)
    targets = points[["dist", "geometry"]].iloc[10:100:15].assign(geometry=lambda each: each.translate(15, -25))
    for name, predictor in release.predictors().items():
        yield name, predictor.fit(points, "zinc"), targets
    yield "automatic", ge.choose_predictor(points, "zinc"), targets
    spiked = points.assign(elev=points["elev"] + 60 * (points.index == 26))
    yield "outlier", ge.choose_predictor(spiked, "elev"), targets
    repeated = pd.concat([points, points[:9].assign(zinc=500)]).set_axis([f"s{n}" for n in range(164)])
    yield "errors", ge.OrdinaryKriging(MODEL).fit(repeated, "zinc", error_variance=0.1), targets
    yield "degrees", ge.UniversalKriging("Power(0.01, 1.2)").fit(points.to_crs(4326), "zinc"), targets
    yield "stabilised", ge.OrdinaryKriging("Gaussian(1, range=3000)").fit(points, "elev"), targets
    river = rioxarray.open_rasterio(RIVER, masked=True)[0].load()
    river.to_dataset(name="river").drop_encoding().to_netcdf("river.nc")
    in_memory = river.copy(data=river.to_numpy()).drop_encoding()
    in_memory.set_close(None)
    for name, raster in {"geotiff": RIVER, "netcdf": "river.nc:river", "array": in_memory}.items():
        yield name, ge.ExternalDriftKriging(MODEL, covariates={"river": raster}).fit(points, "zinc"), targets
    random = np.random.default_rng(0)
    tracks = np.column_stack([random.integers(0, 10**5, 2100) / 50, random.integers(0, 5, 2100) * 500.0])
    values = np.round(np.sin(tracks.sum(axis=1) / 300) + random.normal(0, 0.2, len(tracks)), 2)
    between = gpd.GeoSeries.from_xy(*random.uniform(0, 2000, (2, 6)))
    yield "tracks", ge.OrdinaryKriging(MODEL).fit(tracks, values), between
    yield "kernel on tracks", ge.KernelRegression(MODEL, site_bandwidth=300).fit(tracks, values), between


def main(folder):
    printed = {line: release.run(line) for line in release.COMMAND_LINES}
    stored = {}
    for name, predictor, targets in fitted_predictors():
        Path(f"{name}.pickle").write_bytes(pickle.dumps(predictor))
        places = gpd.GeoDataFrame(targets if targets.ndim == 2 else {"geometry": targets})
        stored[name] = release.answers(predictor, places) | {
            "targets": places.to_wkt(rounding_precision=-1).to_dict("list")
        }
        stored[name]["crs"] = places.crs and places.crs.to_epsg()
    plain = [ge.SimpleKriging(MODEL, neighbours=ge.Search(8), mean=2), ge.parse_model(MODEL), ge.Search(8, radius=5)]
    Path("unfitted.pickle").write_bytes(pickle.dumps([*plain, ge.Grid.from_bounds((0, 0, 4, 2), 1, 28992)]))
    record = {
        "python": release.signatures(),
        "flags": release.flags(),
        "json": {line: sorted(release.keys(result)) for line, result in printed.items()},
        "columns": {path.name: list(pd.read_csv(path)) for path in sorted(Path().glob("*.csv"))},
        "repeats": {name: result["repeat"] for name, result in zip(release.MAPS, printed.values(), strict=False)},
        "predictors": stored,
    }
    folder.mkdir(exist_ok=True)
    for name, entries in record.items():
        lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
        (folder / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
    with tarfile.open(folder / "stored.tar.xz", "w:xz") as archive:
        for path in sorted(Path().iterdir()):
            if path.suffix in (".pickle", ".tif", ".qml", ".nc", ".zarr"):
                archive.add(path)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
