"""`geoest:interpolate` and `geoest:compare`."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import (
    QgsFeature,
    QgsProcessing,
    QgsProcessingException,
    QgsProcessingOutputRasterLayer,
    QgsProcessingOutputString,
    QgsProcessingParameterEnum,
    QgsProcessingParameterExtent,
    QgsProcessingParameterFeatureSink,
    QgsProcessingParameterMultipleLayers,
    QgsProcessingParameterRasterDestination,
    QgsVectorLayer,
)

from .algorithm import LINES, POINTS, Algorithm, mapping_options
from .job import Job

_MODELLING = {
    "MODEL": "Covariance model, such as Nugget(0.05) + Spherical(sill=0.59, range=900)",
    "NEIGHBOURS": "Neighbours: a count, all or auto",
    "TRANSFORM": "Transform: log, box-cox, normal-score or none",
}
_COMPANIONS = ("variance", "sparsity")


class Interpolate(Algorithm):
    """Maps a field of a point layer, with companion rasters of the error variance and of how few points
    carry each cell. Whatever is left empty is chosen from the data, and the log gives the reasons."""

    title = "Interpolate"

    def declare(self) -> None:
        self.add_input("Points, or lines for their vertices", POINTS, LINES)
        self.add_field()
        self.add_mapping()
        self.addParameter(QgsProcessingParameterExtent("EXTENT", "Extent", optional=True))
        _add_modelling(self)
        self.add_text("OUTPUTS", "Outputs, such as prediction,variance,quantile_0.95")
        self.addParameter(QgsProcessingParameterRasterDestination("OUTPUT", "Prediction"))
        for name in _COMPANIONS:
            self.addOutput(QgsProcessingOutputRasterLayer(name.upper(), name.capitalize()))

    def work(self, job: Job) -> dict[str, Any]:
        destination = job.get("OutputLayer", "OUTPUT")
        output = Path(destination)
        options = {"output": output, "outputs": job.get("String", "OUTPUTS"), **mapping_options(job)}
        result = job.run(options | _modelling(job), [job.get("String", "FIELD")], [*_covariates(job), *_bounds(job)])
        for fact in ("method", "model", "neighbourhood"):
            job.feedback.pushInfo(f"{fact.capitalize()}: {result[fact]}")
        for reason in result["reasons"]:
            job.feedback.pushInfo(reason)
        if result["cross_validation"]:
            job.log("Cross-validation", result["cross_validation"])
        files = [file for file in map(Path, result["files"]) if file.suffix == output.suffix]
        rasters = {file.stem: destination if file == output else str(file) for file in files}
        if output.stem not in rasters:
            raise QgsProcessingException(
                f"The companions were written, but not {output}. Add prediction to the outputs."
            )
        if job.context.willLoadLayerOnCompletion(destination):
            job.load_rasters(rasters.values(), "OUTPUT")
        return {"OUTPUT": destination, **{name.upper(): rasters.get(f"{output.stem}_{name}") for name in _COMPANIONS}}


class Compare(Algorithm):
    """Ranks the interpolation methods by cross-validation on the same folds, best first.
    Ideally standardised_error is 1 and coverage 0.95."""

    title = "Compare methods"

    def declare(self) -> None:
        self.add_input("Points, or lines for their vertices", POINTS, LINES)
        self.add_field()
        title = "Methods (none: all that apply)"
        self.addParameter(QgsProcessingParameterEnum("METHODS", title, self.methods, True, None, True, True))
        self.add_count("FOLDS", "Folds (not set: leave one out)")
        _add_modelling(self)
        table = QgsProcessing.SourceType.TypeVector
        self.addParameter(QgsProcessingParameterFeatureSink("OUTPUT", "Scores", table, optional=True))
        self.addOutput(QgsProcessingOutputString("BEST", "Best method"))

    def work(self, job: Job) -> dict[str, Any]:
        options = {"methods": ",".join(job.get("EnumStrings", "METHODS") or []), "folds": job.get("Int", "FOLDS")}
        rows = job.run(options | _modelling(job), [job.get("String", "FIELD")], _covariates(job))["scores"]
        for row in rows:
            job.log("Scores", row)
        return {"OUTPUT": job.deliver(_table(rows)), "BEST": rows[0]["method"]}


def _add_modelling(algorithm: Algorithm) -> None:
    rasters = QgsProcessing.SourceType.TypeRaster
    algorithm.addParameter(QgsProcessingParameterMultipleLayers("COVARIATES", "Covariates", rasters, optional=True))
    for name, title in _MODELLING.items():
        algorithm.add_text(name, title)


def _modelling(job: Job) -> dict[str, Any]:
    return {name.lower(): job.get("String", name) for name in _MODELLING}


def _covariates(job: Job) -> list[str]:
    layers = job.get("LayerList", "COVARIATES") or []
    return [f"--covariate={layer.name().replace('=', '_')}={job.export_raster(layer)}" for layer in layers]


def _bounds(job: Job) -> list[str]:
    points = job.get("Source", "INPUT")
    box = None if points is None else job.get("Extent", "EXTENT", points.sourceCrs())
    if box is None or box.isNull():
        return []
    return ["--bounds", *map(repr, (box.xMinimum(), box.yMinimum(), box.xMaximum(), box.yMaximum()))]


def _table(rows: list[dict[str, Any]]) -> QgsVectorLayer:
    kinds = {name: "string" if any(isinstance(row[name], str) for row in rows) else "double" for name in rows[0]}
    layer = QgsVectorLayer("None?" + "&".join(f"field={name}:{kind}" for name, kind in kinds.items()), "", "memory")
    for row in rows:
        feature = QgsFeature(layer.fields())
        feature.setAttributes(list(row.values()))
        layer.dataProvider().addFeature(feature)
    return layer
