"""Do the intervals of `summarise` hold the truth, and do the places of `suggest` beat random ones?

    python -m tests.benchmarks.decisions [--walker walker-truth.tif] [--draws N] [--seed N]

Each draw takes 200 cells of a field that is known everywhere, and gives no options. The zones are 5 by 5 rectangles,
and the limit is the field's upper quartile.
"""

import argparse
import warnings
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import rasterio
import shapely
from scipy import ndimage

import geoest as ge
from tests.benchmarks.harness import markdown_table

SAMPLES, ZONES, NEW, SHAPE = 200, 5, 20, (200, 200)


def field(random, rough):
    """Smoothed noise at several scales, and some that is white. It follows none of geoest's models."""
    layers = [ndimage.gaussian_filter(random.normal(size=SHAPE), scale, mode="wrap") for scale in (0, 2, 6, 15)]
    sizes = (0.3, 0.5, 0.6, 0.6) if rough else (0.1, 0.1, 0.4, 0.9)
    return sum(size * layer / layer.std() for size, layer in zip(sizes, layers, strict=True))


FIELDS = {
    "rough": lambda random: field(random, True),
    "smooth": lambda random: field(random, False),
    "skewed": lambda random: np.exp(field(random, True)),
    "with zeros": lambda random: np.maximum(field(random, False), 0),
}


def draw(truth, random):
    (height, width), limit = truth.shape, float(np.quantile(truth, 0.75))
    xy = np.column_stack([each.ravel() + 0.5 for each in np.indices(truth.shape)[::-1]])
    taken, z = random.permutation(truth.size), truth.ravel()
    rows, columns = np.divmod(np.arange(ZONES**2), ZONES)
    boxes = shapely.box(
        *(np.array([columns, rows, columns + 1, rows + 1]).T * [width, height, width, height] / ZONES).T
    )
    table = ge.summarise(xy[taken[:SAMPLES]], z[taken[:SAMPLES]], gpd.GeoSeries(boxes), above=limit).iloc[:-1]
    zones = truth.reshape(ZONES, height // ZONES, ZONES, -1).swapaxes(1, 2).reshape(ZONES**2, -1)

    def held(name, true):
        return ((table[f"{name}_low"] <= true) & (true <= table[f"{name}_high"])).to_numpy()

    def error(more):
        sites = np.unique(np.append(taken[:SAMPLES], more))
        return np.mean(
            (
                ge.choose_predictor(xy[sites], z[sites]).predict(xy[taken[-4000:]], outputs="prediction")["prediction"]
                - z[taken[-4000:]]
            )
            ** 2
        )

    places = ge.suggest(xy[taken[:SAMPLES]], z[taken[:SAMPLES]], NEW, mask=shapely.box(0, 0, width, height))
    column, row = shapely.get_coordinates(places.geometry).astype(int).T
    above, before = (zones > limit).sum(axis=1), error(taken[:0])
    return {
        "means held": held("mean", zones.mean(axis=1)).mean(),
        "areas held": held(f"area_above_{limit:.12g}", above).mean(),
        "fall in squared error, suggested": 1 - error(row * width + column) / before,
        "random": 1 - error(taken[SAMPLES : SAMPLES + NEW]) / before,
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--walker", type=Path, help="gstat's walker.exh, as a raster")
    parser.add_argument("--draws", type=int, default=20)
    parser.add_argument("--seed", type=int, default=0)
    options, fields, rows = parser.parse_args(), dict(FIELDS), []
    if options.walker:
        with rasterio.open(options.walker) as raster:
            walker = raster.read(1).astype(float)
        fields["Walker Lake"] = lambda _: walker
    warnings.simplefilter("ignore")
    for name, make in fields.items():
        random = np.random.default_rng(options.seed)
        scores = pd.DataFrame([draw(make(random), random) for _ in range(options.draws)]).mean()
        rows.append({"field": name, **scores.map("{:.1%}".format)})
    print(markdown_table(rows))


if __name__ == "__main__":
    main()
