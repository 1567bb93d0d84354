"""What the command wrote becomes QGIS's layers, and what it said of the fit goes to the log."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsFeature,
    QgsFeatureSink,
    QgsFields,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingUtils,
    QgsVectorLayer,
    QgsWkbTypes,
)

from .job import Job
from .styling import own_style, style_on_loading, value_style


def log_fits(job: Job, result: dict[str, Any]) -> None:
    """Of one map, or of each among many."""
    say = job.feedback.pushInfo
    for variable, reasons in result["reasons"].items() if "maps" in result else ():
        for reason in reasons:
            say(f"{variable}: {reason}")
    for fit in result.get("maps", [result]):
        say(f"Variable: {fit['variable']}" + ("" if fit.get("step") is None else f", at {fit['step']}"))
        for fact in ("empty", "method", "model", "neighbourhood"):
            if fit.get(fact):
                say(f"{fact.capitalize()}: {fit[fact]}")
        for reason in fit.get("reasons", ()):
            say(reason)
        if fit.get("expected_rmse") is not None:
            say(f"Expected error: RMSE {fit['expected_rmse']:.4g}")
        if fit.get("cross_validation"):
            job.log("Cross-validation", fit["cross_validation"])


def deliver_rasters(job: Job, destination: str, files: Iterable[str]) -> list[str]:
    """The rasters among the files, loaded if OUTPUT was to be. Several fields leave no file of OUTPUT's own name."""
    output = Path(destination)
    rasters = [
        destination if file == output else str(file) for file in map(Path, files) if file.suffix == output.suffix
    ]
    if job.context.willLoadLayerOnCompletion(destination):
        if destination not in rasters:
            pending = job.context.layersToLoadOnCompletion()
            job.context.setLayersToLoadOnCompletion({path: pending[path] for path in pending if path != destination})
        load_rasters(job, rasters, "OUTPUT")
    return rasters


def load_rasters(job: Job, paths: Iterable[str], output: str) -> None:
    """Have QGIS open these when the run ends, each with the style beside it."""
    for path in paths:
        if not job.context.willLoadLayerOnCompletion(path):
            hint = QgsProcessingUtils.LayerHint.Raster
            name = Path(path).stem.removeprefix(f"{output}_")  # a temporary file is named after its parameter
            details = QgsProcessingContext.LayerDetails(name, job.context.project(), output, hint)
            details.forceName = True
            job.context.addLayerToLoadOnCompletion(path, details)
        style_on_loading(job.context, path, own_style)


def written(path: Path) -> QgsVectorLayer:
    layer = QgsVectorLayer(str(path))
    if not layer.isValid():
        raise QgsProcessingException("Cannot read the table that geoest wrote. Check the further options.")
    return layer


def deliver(
    job: Job,
    layer: QgsVectorLayer,
    style: Callable[[Any], None] | None = None,
    output: str = "OUTPUT",
    rows: slice = slice(None),
) -> Any:
    """Copy rows of a layer to an output, whatever kind of destination that is, and return its identifier."""
    features, fields = list(layer.getFeatures())[rows], QgsFields()
    for index, each in enumerate(layer.fields()):
        if index not in layer.primaryKeyAttributes():
            fields.append(each)
    is_multipart = any(feature.geometry().isMultipart() for feature in features)
    kind = QgsWkbTypes.multiType(layer.wkbType()) if is_multipart else layer.wkbType()
    sink, destination = job.algorithm.parameterAsSink(
        job.parameters, output, job.context, fields, kind, layer.crs(), *_key_flags(fields, features)
    )
    if sink is None:
        return None
    if destination.lower().endswith(".shp") and (long := [name for name in fields.names() if len(name) > 10]):
        job.feedback.pushWarning(f"Warning: A shapefile cuts the names {', '.join(long)}. A GeoPackage keeps them.")
    for feature in features:
        copy, shape = QgsFeature(fields), feature.geometry()
        if is_multipart:
            shape.convertGeometryCollectionToSubclass(layer.geometryType())  # clipping leaves stray lines
            shape.convertToMultiType()
        copy.setGeometry(shape)
        copy.setAttributes([feature[name] for name in fields.names()])
        if not sink.addFeature(copy):
            raise QgsProcessingException(f"Cannot write {destination}: {sink.lastError()}")
    if style is not None:
        style_on_loading(job.context, destination, style)
    return destination


def styled_by(table: QgsVectorLayer, *fields: str) -> Callable[[Any], None]:
    """`value_style` for a copy of the table. Fields count from the end, as a format may add a key and cut names."""
    places = [table.fields().lookupField(name) - table.fields().count() for name in fields]
    return lambda layer: value_style(layer, *(layer.fields().names()[place] for place in places))


def _key_flags(fields: QgsFields, features: list[QgsFeature]) -> list[Any]:
    """A GeoPackage takes a field called fid for its key, which a row for each date would repeat."""
    keys = [str(feature[name]) for name in fields.names() if name.lower() == "fid" for feature in features]
    return [QgsFeatureSink.SinkFlag.RegeneratePrimaryKey] if len(set(keys)) < len(keys) else []
