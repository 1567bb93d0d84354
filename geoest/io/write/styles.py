"""The `.qml` file with which QGIS styles a GeoTIFF on opening it.

A style holds only numbers and colours. It ends in a checksum of itself, which tells one that geoest wrote and
nobody has changed since from any other.
"""

import hashlib
import os
from collections.abc import Iterable
from pathlib import Path

from geoest.io.files.staging import staged
from geoest.io.rasters.opening import open_with_gdal
from geoest.io.write.ramps import ramp_name

# Evenly spaced samples of ramps released under CC0 by Nathaniel Smith, Stéfan van der Walt and Eric Firing,
# and of cividis, by Jamie Nuñez, Christopher Anderton and Ryan Renslow. Importing matplotlib for them is slow.
_STOPS = {
    "viridis": "#440154 #472d7b #3b528b #2c728e #21918c #28ae80 #5ec962 #addc30 #fde725",
    "magma": "#000004 #1d1147 #51127c #832681 #b73779 #e75263 #fc8961 #fec488 #fcfdbf",
    "cividis": "#00224e #1a386f #434e6c #61656f #7d7c78 #9b9476 #bcae6c #dec958 #fee838",
    "plasma": "#0d0887 #4c02a1 #7e03a8 #aa2395 #cc4778 #e66c5c #f89540 #fdc527 #f0f921",
    "inferno": "#000004 #210c4a #57106e #8a226a #bc3754 #e45a31 #f98e09 #f9cb35 #fcffa4",
}
_VECTORS = ".shp .gpkg .geojson .json .fgb .gml .kml .gpx .tab .sqlite .parquet .csv .tsv .xlsx .ods .zip"
_STYLE = """\
<!DOCTYPE qgis>
<qgis version="3.22.0" styleCategories="Symbology">
  <pipe>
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
        </colorrampshader>
      </rastershader>
    </rasterrenderer>
  </pipe>
</qgis>
"""
_ITEM = '          <item value="{value!r}" label="{value:.7g}" color="{colour}" alpha="255"/>'
_SIGNATURE = b"<!-- Written by geoest, which replaces it only while it is unedited: "


def write_styles(outputs: Iterable[str], drafts: Iterable[Path], rasters: Iterable[Path]) -> None:
    """Stage a style for each output's raster, stretched over the statistics in its finished draft."""
    for output, draft, raster in zip(outputs, drafts, rasters, strict=True):
        if _may_write(path := raster.with_suffix(".qml")):
            with staged([path]) as (temporary,):
                temporary.write_bytes(_signed(_style(colour_stops(ramp_name(output)), *_limits(draft))))


def colour_stops(ramp: str) -> list[str]:
    colours = _STOPS[ramp.removesuffix("_r")].split()
    return colours[::-1] if ramp.endswith("_r") else colours


def _limits(raster: Path) -> tuple[float, float]:
    with open_with_gdal(raster) as dataset:
        tags = dataset.tags(1)
    return float(tags.get("STATISTICS_MINIMUM", 0)), float(tags.get("STATISTICS_MAXIMUM", 1))


def _style(colours: list[str], low: float, high: float) -> bytes:
    steps = len(colours) - 1
    stops = {low + (high - low) * step / steps: colour for step, colour in enumerate(colours)}
    if low == high:
        stops = {low: colours[steps // 2]}
    return _STYLE.format(
        low=low,
        high=high,
        first=colours[0],
        last=colours[-1],
        between=":".join(f"{step / steps};{colours[step]}" for step in range(1, steps)),
        items="\n".join(_ITEM.format(value=value, colour=colour) for value, colour in stops.items()),
    ).encode()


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
