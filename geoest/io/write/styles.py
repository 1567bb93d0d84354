"""The `.qml` file with which QGIS styles a GeoTIFF on opening it.

A style holds only colours and their labels. It ends in a checksum of itself, which tells one that geoest
wrote and nobody has changed since from any other.
"""

import hashlib
import math
import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any
from xml.sax.saxutils import quoteattr

import numpy as np

from geoest._types import Floats
from geoest.io.files.staging import staged
from geoest.io.rasters.opening import open_with_gdal
from geoest.io.write.categories import Category, categories
from geoest.io.write.ramps import Ramp, ramp_for
from geoest.io.write.units import legible_units

# Evenly spaced samples of ramps released under CC0 by Nathaniel Smith, Stéfan van der Walt and Eric Firing,
# of cividis, by Jamie Nuñez, Christopher Anderton and Ryan Renslow, and of Cynthia Brewer's RdBu (ColorBrewer).
# Importing matplotlib for them is slow.
_STOPS = {
    "viridis": "#440154 #472d7b #3b528b #2c728e #21918c #28ae80 #5ec962 #addc30 #fde725",
    "magma": "#000004 #1d1147 #51127c #832681 #b73779 #e75263 #fc8961 #fec488 #fcfdbf",
    "cividis": "#00224e #1a386f #434e6c #61656f #7d7c78 #9b9476 #bcae6c #dec958 #fee838",
    "plasma": "#0d0887 #4c02a1 #7e03a8 #aa2395 #cc4778 #e66c5c #f89540 #fdc527 #f0f921",
    "inferno": "#000004 #210c4a #57106e #8a226a #bc3754 #e45a31 #f98e09 #f9cb35 #fcffa4",
    "RdBu": "#67001f #bb2a34 #e58368 #fbceb7 #f6f7f7 #c0dceb #68abd0 #2870b1 #053061",
}
_VECTORS = ".shp .gpkg .geojson .json .fgb .gml .kml .gpx .tab .sqlite .parquet .csv .tsv .xlsx .ods .zip"
_STYLE = """\
<!DOCTYPE qgis>
<qgis version="3.22.0" styleCategories="Symbology">
  <pipe>
{renderer}
  </pipe>
</qgis>
"""
_RAMP = """\
    <rasterrenderer type="singlebandpseudocolor" band="1" opacity="1" alphaBand="-1"
        classificationMin="{low!r}" classificationMax="{high!r}">
      <rastershader>
        <colorrampshader colorRampType="INTERPOLATED" classificationMode="1" clip="0"
            minimumValue="{low!r}" maximumValue="{high!r}">
          <colorramp type="gradient" name="[source]">
            <Option type="Map">
              <Option type="QString" name="color1" value="{first}"/>
              <Option type="QString" name="color2" value="{last}"/>
              <Option type="QString" name="stops" value="{between}"/>
            </Option>
          </colorramp>
{items}
          <rampLegendSettings useContinuousLegend="{continuous:d}" orientation="2" direction="0"
              minimumLabel={lowest} maximumLabel={highest}/>
        </colorrampshader>
      </rastershader>
    </rasterrenderer>"""
_ITEM = '          <item value="{value!r}" label={label} color="{colour}" alpha="255"/>'
_PALETTE = """\
    <rasterrenderer type="paletted" band="1" opacity="1" alphaBand="-1">
      <colorPalette>
{entries}
      </colorPalette>
    </rasterrenderer>"""
_ENTRY = '        <paletteEntry value="{value}" label={label} color="{colour}" alpha="255"/>'
_NOT_XML = re.compile("[\x00-\x1f\ud800-\udfff\ufffe\uffff]")
_MOST_READ_A_SIDE = 512
_MOST_READ_BANDS = 12
_SIGNATURE = b"<!-- Written by geoest, which replaces it only while it is unedited: "


def write_styles(outputs: Iterable[str], drafts: Iterable[Path], rasters: Iterable[Path]) -> None:
    """Stage a style for each output's raster, to suit the values in its finished draft."""
    for output, draft, raster in zip(outputs, drafts, rasters, strict=True):
        if _may_write(path := raster.with_suffix(".qml")):
            with staged([path]) as (temporary,), open_with_gdal(draft) as dataset:
                temporary.write_bytes(_signed(_STYLE.format(renderer=_renderer(output, dataset)).encode()))


def colour_stops(ramp: str) -> list[str]:
    colours = _STOPS[ramp.removesuffix("_r")].split()
    return colours[::-1] if ramp.endswith("_r") else colours


def _renderer(output: str, dataset: Any) -> str:
    """It draws the first band, in colours that serve them all."""
    tags = dataset.tags(1)
    bands = [dataset.tags(band) for band in dataset.indexes]
    extremes = [float(own[key]) for own in bands for key in ("STATISTICS_MINIMUM", "STATISTICS_MAXIMUM") if key in own]
    if (classes := categories(output, tags, dataset.tags())) and all(value in classes for value in extremes):
        return _paletted(classes)
    ramp = ramp_for(output, tags.get("long_name", output), _some_values(dataset, extremes))
    return _pseudocolour(ramp, legible_units(tags))


def _some_values(dataset: Any, extremes: list[float]) -> Floats:
    """Cells from all over the raster, which a large one takes from its overviews, and its true extremes."""
    shape = tuple(min(size, _MOST_READ_A_SIDE) for size in dataset.shape)
    bands = dataset.indexes[:: math.ceil(dataset.count / _MOST_READ_BANDS)]
    values = np.array([dataset.read(band, out_shape=shape) for band in bands], dtype=np.float64)
    values = values[np.isfinite(values) & (values != dataset.nodata)]
    ends = (min(extremes), max(extremes)) if extremes else None
    return np.empty(0) if ends is None else np.concatenate([values.clip(*ends), ends])


def _paletted(classes: dict[int, Category]) -> str:
    entries = (_ENTRY.format(value=code, label=_quoted(name), colour=hue) for code, (name, hue) in classes.items())
    return _PALETTE.format(entries="\n".join(entries))


def _pseudocolour(ramp: Ramp, units: str) -> str:
    """QGIS labels only the ends of a continuous legend, so a bent ramp lists its stops."""
    colours = colour_stops(ramp.name)
    steps = len(colours) - 1
    labels = [f"{ramp.label(stop)} {units}".strip() for stop in ramp.stops]
    if ramp.below:
        labels[0] = f"\u2264 {labels[0]} (down to {ramp.label(ramp.least)})"
    if ramp.above:
        labels[-1] = f"\u2265 {labels[-1]} (up to {ramp.label(ramp.greatest)})"
    items = zip(ramp.stops, labels, colours if len(labels) > 1 else [colours[steps // 2]], strict=True)
    return _RAMP.format(
        low=ramp.stops[0],
        high=ramp.stops[-1],
        first=colours[0],
        last=colours[-1],
        between=":".join(f"{step / steps};{colours[step]}" for step in range(1, steps)),
        items="\n".join(_ITEM.format(value=value, label=_quoted(label), colour=hue) for value, label, hue in items),
        continuous=len(labels) > 1 and not ramp.bent,
        lowest=_quoted(labels[0]),
        highest=_quoted(labels[-1]),
    )


def _quoted(label: str) -> str:
    return quoteattr(_NOT_XML.sub(" ", label))


def _signed(style: bytes) -> bytes:
    return style + _SIGNATURE + hashlib.sha256(style).hexdigest().encode() + b" -->\n"


def _may_write(path: Path) -> bool:
    """QGIS gives a style to every file of the same stem, so a new one must not appear beside a vector file."""
    if os.path.lexists(path):
        return _is_ours(path)
    endings = f"{_VECTORS} {_VECTORS.upper()}".split()
    return not any(os.path.lexists(path.with_suffix(ending)) for ending in endings)


def _is_ours(path: Path) -> bool:
    if path.is_symlink() or not path.is_file() or not os.access(path, os.R_OK | os.W_OK):
        return False
    text = path.read_bytes()
    return text == _signed(text.partition(_SIGNATURE)[0])
