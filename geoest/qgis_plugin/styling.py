"""Styling results once QGIS has loaded them. Processing does not look for a layer's `.qml` by itself."""

from __future__ import annotations

import json
import re
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from osgeo import gdal
from qgis.core import (
    QgsCategorizedSymbolRenderer,
    QgsClassificationQuantile,
    QgsColorRampShader,
    QgsExpression,
    QgsGraduatedSymbolRenderer,
    QgsPalettedRasterRenderer,
    QgsPalLayerSettings,
    QgsProcessingContext,
    QgsProcessingLayerPostProcessorInterface,
    QgsRendererCategory,
    QgsRendererRange,
    QgsSingleBandPseudoColorRenderer,
    QgsStyle,
    QgsSymbol,
    QgsVectorLayerSimpleLabeling,
    QgsVectorLayerUtils,
)
from qgis.PyQt.QtGui import QColor

_CLUSTERS = {"high-high": "#b2182b", "high-low": "#f4a582", "low-high": "#92c5de", "low-low": "#2166ac", "": "#dddddd"}
_STEPS = 7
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
    legend = tagged_classes(layer)
    classes = [
        QgsPalettedRasterRenderer.Class(code, _class_colour(index, len(legend)), name)
        for index, (code, name) in enumerate(legend.items())
    ]
    return QgsPalettedRasterRenderer(layer.dataProvider(), 1, classes) if classes else None


def tagged_classes(layer: Any) -> dict[int, str]:
    """The name of each code, if a raster's tags give them, as geoest or CF does."""
    dataset = gdal.Open(layer.source()) if layer.providerType() == "gdal" else None
    tags = dataset.GetRasterBand(1).GetMetadata() if dataset and dataset.RasterCount else {}
    with suppress(ValueError, AttributeError):  # another program's legend may be any text
        return {int(code): str(name) for code, name in json.loads(tags.get("legend", "")).items()}
    codes, names = re.findall(r"-?\d+", tags.get("flag_values", "")), tags.get("flag_meanings", "").split()
    return {int(code): names[index] for index, code in enumerate(codes)} if len(codes) == len(names) else {}


def _class_colour(index: int, count: int) -> Any:
    return QColor.fromHsvF(index / count, 0.6, 0.9 - index % 2 / 4)


def _symbol(layer: Any, colour: Any) -> Any:
    symbol = QgsSymbol.defaultSymbol(layer.geometryType())
    symbol.setColor(QColor(colour))
    return symbol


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
    categories = [
        QgsRendererCategory(cluster, _symbol(layer, colour), cluster or "not significant")
        for cluster, colour in _CLUSTERS.items()
    ]
    layer.setRenderer(QgsCategorizedSymbolRenderer(layer.fields().names()[-1], categories))


def score_style(layer: Any, field: str) -> None:
    """Blue below 0 and red above it, as far on either side, like the rasters of the axes."""
    index = layer.fields().indexOf(field)
    reach = max(abs(layer.minimumValue(index)), abs(layer.maximumValue(index))) * (1 + 1e-9)
    ramp, ranges = QgsStyle.defaultStyle().colorRamp("RdBu"), []
    for step in range(_STEPS):
        low, high = (reach * (2 * edge / _STEPS - 1) for edge in (step, step + 1))
        symbol = _symbol(layer, ramp.color(1 - step / (_STEPS - 1)))
        ranges.append(QgsRendererRange(low, high, symbol, f"{low:.2g} to {high:.2g}"))
    layer.setRenderer(QgsGraduatedSymbolRenderer(field, ranges))


def value_style(layer: Any, field: str, step: str | None = None) -> None:
    """A colour for each class, or a ramp with as many features in each colour.

    The rows of a series lie on top of one another, so only those of the first `step` are drawn.
    """
    shown = field
    if step is not None and layer.featureCount():
        is_first = QgsExpression.createFieldEqualityExpression(step, next(layer.getFeatures())[step])
        shown = f"CASE WHEN {is_first} THEN {QgsExpression.quotedColumnRef(field)} END"
    values = {value for value in QgsVectorLayerUtils.getValues(layer, shown)[0] if isinstance(value, (str, int, float))}
    if all(isinstance(value, float) for value in values):
        renderer = QgsGraduatedSymbolRenderer(shown)
        renderer.setSourceSymbol(QgsSymbol.defaultSymbol(layer.geometryType()))
        renderer.setSourceColorRamp(QgsStyle.defaultStyle().colorRamp("Viridis"))
        renderer.setClassificationMethod(QgsClassificationQuantile())
        renderer.updateClasses(layer, min(len(values), _STEPS))
        for index, each in enumerate(renderer.ranges()):
            renderer.updateRangeLabel(index, f"{each.lowerValue():.4g} to {each.upperValue():.4g}")
    else:
        categories = [
            QgsRendererCategory(value, _symbol(layer, _class_colour(index, len(values))), str(value))
            for index, value in enumerate(sorted(values))
        ]
        renderer = QgsCategorizedSymbolRenderer(shown, categories)
    layer.setRenderer(renderer)


def order_style(layer: Any) -> None:
    """Number the places in the order in which to sample them."""
    labels = QgsPalLayerSettings()
    labels.fieldName, labels.dist = "order", 1.5
    text = labels.format()
    text.buffer().setEnabled(True)
    labels.setFormat(text)
    layer.setLabeling(QgsVectorLayerSimpleLabeling(labels))
    layer.setLabelsEnabled(True)
    layer.renderer().setSymbol(_symbol(layer, _CLUSTERS["high-high"]))
