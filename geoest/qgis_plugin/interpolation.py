"""`geoest:interpolate`, `geoest:predict` and `geoest:compare`."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import (
    QgsFeature,
    QgsProcessing,
    QgsProcessingOutputMultipleLayers,
    QgsProcessingOutputRasterLayer,
    QgsProcessingOutputString,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterEnum,
    QgsProcessingParameterFeatureSink,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterRasterDestination,
    QgsVectorLayer,
)

from .algorithm import POINTS, POLYGONS, Algorithm
from .job import Job
from .options import add_figure, add_grid, add_modelling, grid_options, modelling_options
from .results import deliver, deliver_rasters, log_fits, styled_by, written

_COMPANIONS = ("variance", "sparsity")
_TEXTS = {
    "OUTPUTS": "Outputs, such as prediction,variance,quantile_0.95",
    "UNITS": "Units of the values, such as mg/kg",
    "TITLE": "Title of the figure and of the report",
}


class Interpolate(Algorithm):
    """Maps fields of a point layer, of numbers or of classes, with companion rasters of the error variance and of
    how few points carry each cell. Whatever is left empty is chosen from the data, and the log gives the reasons."""

    title = "Interpolate"

    def declare(self) -> None:
        self.add_input()
        self.add_field(title="Fields", allowMultiple=True)
        add_grid(self)
        add_modelling(self)
        with self.advanced():
            _add_survey(self)
            self.add_text("LEVELS", "Depths or heights to map, a band each, such as 0.1; 0.5")
            self.addParameter(QgsProcessingParameterBoolean("CELL_MEANS", "Map the mean over each cell", False))
        self.addParameter(QgsProcessingParameterRasterDestination("OUTPUT", "Prediction"))
        _add_pages(self)
        for name in _COMPANIONS:
            self.addOutput(QgsProcessingOutputRasterLayer(name.upper(), name.capitalize()))
        self.addOutput(QgsProcessingOutputMultipleLayers("RASTERS", "Every raster"))

    def work(self, job: Job) -> dict[str, Any]:
        destination = job.get("OutputLayer", "OUTPUT")
        options = {"output": destination, **grid_options(job), "levels": ",".join(job.numbers("LEVELS"))}
        result, pages = _interpolate(job, {**options, "support": job.get("Bool", "CELL_MEANS") and "cell"})
        rasters = deliver_rasters(job, destination, result["files"])
        main = destination if destination in rasters else rasters[0]
        by_stem = {Path(raster).stem: raster for raster in rasters}
        companions = {name.upper(): by_stem.get(f"{Path(main).stem}_{name}") for name in _COMPANIONS}
        return {"OUTPUT": main, **companions, "RASTERS": rasters, **pages}


class Predict(Algorithm):
    """Predicts fields of a point layer at other points, or their means over polygons such as parcels, with the
    error variance of each. Whatever is left empty is chosen from the data, and the log gives the reasons."""

    title = "Predict at points or over polygons"

    def command(self) -> str:
        return "interpolate"

    def declare(self) -> None:
        self.add_input()
        self.add_field(title="Fields", allowMultiple=True)
        self.addParameter(QgsProcessingParameterFeatureSource("TARGETS", "Targets", [POINTS, POLYGONS]))
        self.add_method()
        add_modelling(self, at_features=True)
        with self.advanced():
            _add_survey(self)
        self.addParameter(QgsProcessingParameterFeatureSink("OUTPUT", "Predictions"))
        _add_pages(self)

    def work(self, job: Job) -> dict[str, Any]:
        options = {"output": job.folder / "predictions.gpkg", "method": job.get("String", "METHOD")}
        result, pages = _interpolate(job, {**options, "at": job.export("TARGETS")})
        table = written(options["output"])
        own = len(table.primaryKeyAttributes()) + job.get("Source", "TARGETS").fields().count()
        added = table.fields().names()[own:]  # the step, if there is one, and then the outputs
        style = styled_by(table, added[1], added[0]) if result.get("by") else styled_by(table, added[0])
        return {"OUTPUT": deliver(job, table, style), **pages}


class Compare(Algorithm):
    """Ranks the interpolation methods by cross-validation on the same folds, best first.
    Ideally standardised_error is 1 and coverage 0.95."""

    title = "Compare methods"

    def declare(self) -> None:
        self.add_input()
        self.add_field()
        title = "Methods (none: all that apply)"
        methods = [name for name in self.methods if name != "indicator"]  # the command does not rank it
        self.addParameter(QgsProcessingParameterEnum("METHODS", title, methods, True, None, True, True))
        self.add_count("FOLDS", "Folds (not set: chosen to suit the points)")
        add_modelling(self, at_features=True)
        table = QgsProcessing.SourceType.TypeVector
        self.addParameter(QgsProcessingParameterFeatureSink("OUTPUT", "Scores", table, optional=True))
        self.addOutput(QgsProcessingOutputString("BEST", "Best method"))

    def work(self, job: Job) -> dict[str, Any]:
        options = {"methods": ",".join(job.get("EnumStrings", "METHODS") or []), "folds": job.get("Int", "FOLDS")}
        rows = job.run(options | modelling_options(job), [job.get("String", "FIELD")])["scores"]
        for row in rows:
            job.log("Scores", row)
        return {"OUTPUT": deliver(job, _table(rows)), "BEST": rows[0]["method"]}


def _add_survey(algorithm: Algorithm) -> None:
    algorithm.add_field("BY", "A map for each date or group in")
    algorithm.add_choice("EVERY", "Average its dates to each", ["day", "week", "month", "year"], preset=False)
    algorithm.add_field("Z", "Depth or height of each point")
    for name, title in _TEXTS.items():
        algorithm.add_text(name, title)


def _add_pages(algorithm: Algorithm) -> None:
    algorithm.add_file("REPORT", "Report", "HTML files (*.html)")
    add_figure(algorithm)


def _interpolate(job: Job, options: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The command's result, and the outputs of `_add_pages`."""
    pages = {name: job.get("FileOutput", name) for name in ("REPORT", "FIGURE")}
    given = {name: job.get("String", name) for name in ("BY", "EVERY", "Z", *_TEXTS)} | pages
    options = options | {name.lower(): value for name, value in given.items()} | modelling_options(job)
    result = job.run(options, job.columns())
    log_fits(job, result)
    return result, pages


def _table(rows: list[dict[str, Any]]) -> QgsVectorLayer:
    kinds = {name: "string" if any(isinstance(row[name], str) for row in rows) else "double" for name in rows[0]}
    layer = QgsVectorLayer("None?" + "&".join(f"field={name}:{kind}" for name, kind in kinds.items()), "", "memory")
    for row in rows:
        feature = QgsFeature(layer.fields())
        feature.setAttributes(list(row.values()))
        layer.dataProvider().addFeature(feature)
    return layer
