"""One run of an algorithm: its parameters and layers become a command line."""

from __future__ import annotations

import shlex
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsFeature,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingOutputLayerDefinition,
    QgsRasterFileWriter,
    QgsRasterLayer,
    QgsRasterNuller,
    QgsRasterPipe,
    QgsVectorFileWriter,
)

from .command import run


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

    def fields(self, name: str) -> list[str]:
        return list(self.get("Strings" if hasattr(self.algorithm, "parameterAsStrings") else "Fields", name) or [])

    def columns(self) -> list[str]:
        """Those of a FIELD that takes several. QGIS cuts a text at its semicolons, even if it names one field."""
        typed, points = self.parameters.get("FIELD"), self.get("Source", "INPUT")
        return [str(typed)] if points is not None and typed in points.fields().names() else self.fields("FIELD")

    def items(self, name: str) -> list[str]:
        """The parts of a text, between semicolons."""
        return [part.strip() for part in (self.get("String", name) or "").split(";") if part.strip()]

    def numbers(self, name: str) -> list[str]:
        """The parts of a text, between semicolons or spaces. A comma may be a decimal mark, so it splits nothing."""
        return " ".join(self.items(name)).split()

    def export(self, name: str) -> str | None:
        """Copy a layer to a file as QGIS shows it, with its selection, filter, unsaved edits and assigned CRS."""
        if self.parameters.get(name) in (None, ""):
            return None
        if (source := self.get("Source", name)) is None:
            raise QgsProcessingException(self.algorithm.invalidSourceError(self.parameters, name))
        self._protect(self.get("VectorLayer", name))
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
        self._protect(layer)
        shown, bands = layer.dataProvider(), range(1, layer.bandCount() + 1)
        is_as_stored = layer.crs() == shown.crs() and not any(
            shown.userNoDataValues(band) or (shown.sourceHasNoDataValue(band) and not shown.useSourceNoDataValue(band))
            for band in bands
        )
        if is_as_stored and layer.source().lower().endswith((".tif", ".tiff")) and Path(layer.source()).is_file():
            return str(layer.source())
        if not shown.xSize():
            raise QgsProcessingException(f"{layer.name()} has no cells of its own. Export it as a GeoTIFF first.")
        provider, pipe, nuller = shown.clone(), QgsRasterPipe(), QgsRasterNuller()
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

    def run(self, options: dict[str, Any], columns: Iterable[str] = ()) -> dict[str, Any]:
        """Run the command on INPUT. `--` keeps a name that starts with a dash from being an option."""
        options = {**options, "where": self.items("WHERE"), "nodata": self.numbers("NODATA")}
        flags = [word for name, value in options.items() for word in _spelt(f"--{name}", value)]
        arguments = [str(self.export("INPUT")), *columns]
        line = [self.algorithm.command(), "--json", *flags, *self._extra(), "--", *arguments]
        return run(line, self.feedback, self._aliases)

    def log(self, title: str, row: dict[str, Any]) -> None:
        figures = (
            f"{name} {value:.5g}" if isinstance(value, float) else f"{name} {value}" for name, value in row.items()
        )
        self.feedback.pushInfo(f"{title}: {', '.join(figures)}")

    def _protect(self, layer: Any) -> None:
        """The command sees only a copy, so it cannot tell that a destination would replace the layer's own file."""
        for destination in self.algorithm.destinationParameterDefinitions() if layer is not None else ():
            output = self.parameters.get(destination.name())
            if isinstance(output, QgsProcessingOutputLayerDefinition):
                output = output.sink.staticValue()
            with suppress(OSError):
                if isinstance(output, str) and Path(output).samefile(layer.source().partition("|")[0]):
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


def _spelt(flag: str, value: Any) -> list[str]:
    """A list repeats its flag, a tuple follows it, and `=` keeps a value that starts with a dash from being a flag."""
    if value is None or value is False or value in ("", ()):
        return []
    if value is True:
        return [flag]
    if isinstance(value, tuple):
        return [flag, *map(str, value)]
    return [f"{flag}={each}" for each in (value if isinstance(value, list) else [value])]
