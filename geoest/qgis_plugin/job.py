"""One run of an algorithm: its parameters become a command line, and the command's files become layers."""

from __future__ import annotations

import shlex
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsFeature,
    QgsFields,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingUtils,
    QgsRasterFileWriter,
    QgsRasterLayer,
    QgsRasterNuller,
    QgsRasterPipe,
    QgsVectorFileWriter,
    QgsVectorLayer,
)

from .command import run
from .styling import own_style, style_on_loading


@dataclass
class Job:
    algorithm: Any
    parameters: dict[str, Any]
    context: QgsProcessingContext
    feedback: QgsProcessingFeedback
    folder: Path
    _aliases: dict[str, str] = field(default_factory=dict)

    def get(self, kind: str, name: str, *more: Any) -> Any:
        """A parameter by QGIS's `parameterAsKIND`, or None if it was left empty and has no default."""
        if self.parameters.get(name) in (None, "") and self.algorithm.parameterDefinition(name).defaultValue() is None:
            return None
        return getattr(self.algorithm, f"parameterAs{kind}")(self.parameters, name, self.context, *more)

    def export(self, name: str) -> str | None:
        """Copy a layer to a file as QGIS shows it, with its selection, filter, unsaved edits and assigned CRS."""
        if self.parameters.get(name) in (None, ""):
            return None
        if (source := self.get("Source", name)) is None:
            raise QgsProcessingException(self.algorithm.invalidSourceError(self.parameters, name))
        path = str(self.folder / f"{name.lower()}.gpkg")
        options = QgsVectorFileWriter.SaveVectorOptions()
        options.driverName, options.fileEncoding = "GPKG", "UTF-8"
        options.layerOptions = ["FID=geoest_row", "GEOMETRY_NAME=geoest_shape", "SPATIAL_INDEX=NO"]
        writer = QgsVectorFileWriter.create(
            path, source.fields(), source.wkbType(), source.sourceCrs(), self.context.transformContext(), options
        )
        if writer.hasError() or not all(map(writer.addFeature, self._until_cancelled(source.getFeatures()))):
            raise QgsProcessingException(f"Cannot copy {source.sourceName()} for geoest: {writer.errorMessage()}")
        del writer  # closes the file
        self._aliases[path] = source.sourceName() or name
        return path

    def export_raster(self, layer: QgsRasterLayer) -> str:
        """The layer's own GeoTIFF if QGIS shows it as it is, or else a copy with the nodata and CRS set in QGIS."""
        provider = layer.dataProvider().clone()
        shown, bands = layer.dataProvider(), range(1, layer.bandCount() + 1)
        is_as_stored = layer.crs() == shown.crs() and not any(
            shown.userNoDataValues(band) or (shown.sourceHasNoDataValue(band) and not shown.useSourceNoDataValue(band))
            for band in bands
        )
        if is_as_stored and layer.source().lower().endswith((".tif", ".tiff")) and Path(layer.source()).is_file():
            return str(layer.source())
        if not shown.xSize():
            raise QgsProcessingException(f"{layer.name()} has no cells of its own. Export it as a GeoTIFF first.")
        pipe, nuller = QgsRasterPipe(), QgsRasterNuller()
        for band in bands:
            provider.setUseSourceNoDataValue(band, shown.useSourceNoDataValue(band))
            provider.setUserNoDataValue(band, shown.userNoDataValues(band))
            nuller.setNoData(band, shown.userNoDataValues(band))
        pipe.set(provider)
        pipe.insert(1, nuller)
        path = str(self.folder / f"covariate_{len(self._aliases)}.tif")
        cells = shown.xSize(), shown.ySize(), shown.extent()
        if QgsRasterFileWriter(path).writeRaster(pipe, *cells, layer.crs(), self.context.transformContext()):
            raise QgsProcessingException(f"Cannot copy {layer.name()} for geoest. Export it as a GeoTIFF first.")
        self._aliases[path] = layer.name()
        return path

    def run(self, options: dict[str, Any], columns: Iterable[str] = (), words: Iterable[str] = ()) -> dict[str, Any]:
        """Run the command on INPUT. `=` and `--` keep a name that starts with a dash from being an option."""
        self._protect_input()
        flags = [f"--{name}={value}" for name, value in options.items() if value not in (None, "")]
        arguments = [str(self.export("INPUT")), *columns]
        line = [self.algorithm.name(), "--json", *flags, *words, *self._extra(), "--", *arguments]
        return run(line, self.feedback, self._aliases)

    def log(self, title: str, row: dict[str, Any]) -> None:
        figures = (
            f"{name} {value:.5g}" if isinstance(value, float) else f"{name} {value}" for name, value in row.items()
        )
        self.feedback.pushInfo(f"{title}: {', '.join(figures)}")

    def load_rasters(self, paths: Iterable[str], output: str) -> None:
        """Have QGIS open these when the run ends, each with the style beside it."""
        for path in paths:
            if not self.context.willLoadLayerOnCompletion(path):
                hint = QgsProcessingUtils.LayerHint.Raster
                name = Path(path).stem.removeprefix(f"{output}_")  # a temporary file is named after its parameter
                details = QgsProcessingContext.LayerDetails(name, self.context.project(), output, hint)
                details.forceName = True
                self.context.addLayerToLoadOnCompletion(path, details)
            style_on_loading(self.context, path, own_style)

    def deliver(self, layer: QgsVectorLayer, style: Callable[[Any], None] | None = None) -> Any:
        """Copy a layer to OUTPUT, whatever kind of destination that is, and return its identifier."""
        if not layer.isValid():
            raise QgsProcessingException("Cannot read the table that geoest wrote. Check the further options.")
        known = self.get("Source", "INPUT").fields().names()
        keys, fields = layer.primaryKeyAttributes(), QgsFields()
        for index, each in enumerate(layer.fields()):
            if index not in keys or each.name() in known:
                fields.append(each)
        sink, destination = self.algorithm.parameterAsSink(
            self.parameters, "OUTPUT", self.context, fields, layer.wkbType(), layer.crs()
        )
        if sink is None:
            return None
        for feature in layer.getFeatures():
            copy = QgsFeature(fields)
            copy.setGeometry(feature.geometry())
            copy.setAttributes([feature[name] for name in fields.names()])
            if not sink.addFeature(copy):
                raise QgsProcessingException(f"Cannot write {destination}: {sink.lastError()}")
        if style is not None:
            style_on_loading(self.context, destination, style)
        return destination

    def _protect_input(self) -> None:
        """The command sees only a copy, so it cannot tell that OUTPUT would replace the layer's own file."""
        layer, output = self.get("VectorLayer", "INPUT"), self.parameters.get("OUTPUT")
        if isinstance(output, QgsProcessingOutputLayerDefinition):
            output = output.sink.staticValue()
        with suppress(OSError):
            if (
                layer is not None
                and isinstance(output, str)
                and Path(output).samefile(layer.source().partition("|")[0])
            ):
                raise QgsProcessingException(f"Writing {output} would overwrite the input. Choose another name.")

    def _until_cancelled(self, features: Iterable[QgsFeature]) -> Iterable[QgsFeature]:
        for feature in features:
            if self.feedback.isCanceled():
                raise QgsProcessingException("Cancelled.")
            yield feature

    def _extra(self) -> list[str]:
        words = shlex.shlex(self.get("String", "EXTRA") or "", posix=True)
        words.whitespace_split, words.commenters, words.escape = True, "", ""  # Windows paths keep their backslashes
        try:
            return list(words)
        except ValueError as error:
            raise QgsProcessingException(f"Cannot read the further options: {error}.") from error
