"""Styling results once QGIS has loaded them. Processing does not look for a layer's `.qml` by itself."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import Any

from osgeo import gdal
from qgis.core import (
    QgsCategorizedSymbolRenderer,
    QgsColorRampShader,
    QgsGraduatedSymbolRenderer,
    QgsPalettedRasterRenderer,
    QgsProcessingContext,
    QgsProcessingLayerPostProcessorInterface,
    QgsRendererCategory,
    QgsRendererRange,
    QgsSingleBandPseudoColorRenderer,
    QgsStyle,
    QgsSymbol,
)
from qgis.PyQt.QtGui import QColor

_CLUSTERS = {"high-high": "#b2182b", "high-low": "#f4a582", "low-high": "#92c5de", "low-low": "#2166ac", "": "#dddddd"}
_SCORE_CLASSES = 7
_stylists: list[_Stylist] = []  # QGIS does not keep the Python half of each alive


class _Stylist(QgsProcessingLayerPostProcessorInterface):
    def __init__(self, style: Callable[[Any], None]) -> None:
        super().__init__()
        self.style = style

    def postProcessLayer(self, layer: Any, _context: Any, _feedback: Any) -> None:
        self.style(layer)
        layer.triggerRepaint()


def style_on_loading(context: QgsProcessingContext, destination: str, style: Callable[[Any], None]) -> None:
    if context.willLoadLayerOnCompletion(destination):
        _stylists.append(stylist := _Stylist(style))
        context.layerToLoadOnCompletionDetails(destination).setPostProcessor(stylist)


def own_style(layer: Any) -> None:
    """The style beside a raster, or one of QGIS's own where a vector file of the same stem left no room for it."""
    if not layer.loadDefaultStyle()[1]:
        layer.setRenderer(_paletted(layer) or _stretched(layer))


def _paletted(layer: Any) -> Any:
    """None unless the raster's tags name its classes."""
    dataset = gdal.Open(layer.source())
    tags = dataset.GetRasterBand(1).GetMetadata()
    codes, names = re.findall(r"-?\d+", tags.get("flag_values", "")), tags.get("flag_meanings", "").split()
    if not codes or len(codes) != len(names):
        return None
    classes = [
        QgsPalettedRasterRenderer.Class(int(code), QColor.fromHsvF(index / len(codes), 0.6, 0.9 - index % 2 / 4), name)
        for index, (code, name) in enumerate(zip(codes, names))  # noqa: B905  (QGIS may have Python 3.9)
    ]
    return QgsPalettedRasterRenderer(layer.dataProvider(), 1, classes)


def _stretched(layer: Any) -> Any:
    """With as many cells between each pair of stops, which suits skewed values too."""
    statistics = layer.dataProvider().bandStatistics(1)
    renderer = QgsSingleBandPseudoColorRenderer(layer.dataProvider(), 1)
    renderer.setClassificationMin(statistics.minimumValue)
    renderer.setClassificationMax(statistics.maximumValue)
    ramp = QgsStyle.defaultStyle().colorRamp("Viridis")
    renderer.createShader(ramp, QgsColorRampShader.Interpolated, QgsColorRampShader.Quantile, 9)
    return renderer


def cluster_style(layer: Any) -> None:
    """Colour sites by the last field, which is their cluster even where a format has cut its name."""
    categories = []
    for cluster, colour in _CLUSTERS.items():
        symbol = QgsSymbol.defaultSymbol(layer.geometryType())
        symbol.setColor(QColor(colour))
        categories.append(QgsRendererCategory(cluster, symbol, cluster or "not significant"))
    layer.setRenderer(QgsCategorizedSymbolRenderer(layer.fields().names()[-1], categories))


def score_style(layer: Any, field: str) -> None:
    """Blue below 0 and red above it, as far on either side, like the rasters of the axes."""
    index = layer.fields().indexOf(field)
    reach = max(abs(layer.minimumValue(index)), abs(layer.maximumValue(index))) * (1 + 1e-9)
    ramp, ranges = QgsStyle.defaultStyle().colorRamp("RdBu"), []
    for step in range(_SCORE_CLASSES):
        low, high = (reach * (2 * edge / _SCORE_CLASSES - 1) for edge in (step, step + 1))
        symbol = QgsSymbol.defaultSymbol(layer.geometryType())
        symbol.setColor(ramp.color(1 - step / (_SCORE_CLASSES - 1)))
        ranges.append(QgsRendererRange(low, high, symbol, f"{low:.2g} to {high:.2g}"))
    layer.setRenderer(QgsGraduatedSymbolRenderer(field, ranges))
