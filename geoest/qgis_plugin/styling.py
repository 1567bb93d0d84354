"""Styling results once QGIS has loaded them. Processing does not look for a layer's `.qml` by itself."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from qgis.core import (
    QgsCategorizedSymbolRenderer,
    QgsClassificationQuantile,
    QgsGraduatedSymbolRenderer,
    QgsProcessingContext,
    QgsProcessingLayerPostProcessorInterface,
    QgsRendererCategory,
    QgsSingleBandPseudoColorRenderer,
    QgsStyle,
    QgsSymbol,
)
from qgis.PyQt.QtGui import QColor

_CLUSTERS = {"high-high": "#b2182b", "high-low": "#f4a582", "low-high": "#92c5de", "low-low": "#2166ac", "": "#dddddd"}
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
    """The style beside a raster, or a plain ramp where a vector file of the same stem left no room for one."""
    if not layer.loadDefaultStyle()[1]:
        statistics = layer.dataProvider().bandStatistics(1)
        renderer = QgsSingleBandPseudoColorRenderer(layer.dataProvider(), 1)
        renderer.setClassificationMin(statistics.minimumValue)
        renderer.setClassificationMax(statistics.maximumValue)
        renderer.createShader(QgsStyle.defaultStyle().colorRamp("Viridis"))
        layer.setRenderer(renderer)


def cluster_style(layer: Any) -> None:
    """Colour sites by the last field, which is their cluster even where a format has cut its name."""
    categories = []
    for cluster, colour in _CLUSTERS.items():
        symbol = QgsSymbol.defaultSymbol(layer.geometryType())
        symbol.setColor(QColor(colour))
        categories.append(QgsRendererCategory(cluster, symbol, cluster or "not significant"))
    layer.setRenderer(QgsCategorizedSymbolRenderer(layer.fields().names()[-1], categories))


def score_style(layer: Any, field: str) -> None:
    renderer = QgsGraduatedSymbolRenderer(field)
    renderer.setSourceSymbol(QgsSymbol.defaultSymbol(layer.geometryType()))
    renderer.setSourceColorRamp(QgsStyle.defaultStyle().colorRamp("Viridis"))
    renderer.setClassificationMethod(QgsClassificationQuantile())
    renderer.updateClasses(layer, 7)
    layer.setRenderer(renderer)
