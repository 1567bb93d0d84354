"""The groups of parameters that several algorithms take, each beside the command's options that it becomes."""

from __future__ import annotations

import re
from typing import Any

from qgis.core import (
    QgsProcessing,
    QgsProcessingException,
    QgsProcessingParameterExtent,
    QgsProcessingParameterMultipleLayers,
)

from .algorithm import POINTS, POLYGONS, Algorithm
from .job import Job
from .styling import tagged_classes

_MODELLING = {
    "MODEL": "Covariance model, such as Nugget(0.05) + Spherical(sill=0.59, range=900)",
    "NEIGHBOURS": "Neighbours: a count, all or auto",
    "TRANSFORM": "Transform: log, box-cox, normal-score, ranks or none",
}


def add_mapping(algorithm: Algorithm) -> None:
    algorithm.add_method()
    algorithm.add_number("RESOLUTION", "Cell size, in the unit of the CRS", minValue=0)
    algorithm.add_layer("MASK", "Map only inside", POLYGONS)


def mapping_options(job: Job) -> dict[str, Any]:
    return {
        "method": job.get("String", "METHOD"),
        "resolution": job.get("Double", "RESOLUTION"),
        "mask": job.export("MASK"),
    }


def add_grid(algorithm: Algorithm) -> None:
    add_mapping(algorithm)
    algorithm.addParameter(QgsProcessingParameterExtent("EXTENT", "Extent", optional=True))


def grid_options(job: Job) -> dict[str, Any]:
    points = job.get("Source", "INPUT")
    box = None if points is None else job.get("Extent", "EXTENT", points.sourceCrs())
    bounds = () if box is None or box.isNull() else (box.xMinimum(), box.yMinimum(), box.xMaximum(), box.yMaximum())
    return {**mapping_options(job), "bounds": bounds}


def add_modelling(algorithm: Algorithm, *, at_features: bool = False) -> None:
    """A field can be a covariate only `at_features`, since a map's cells have no fields."""
    rasters = QgsProcessing.SourceType.TypeRaster
    algorithm.addParameter(QgsProcessingParameterMultipleLayers("COVARIATES", "Covariates", rasters, optional=True))
    with algorithm.advanced():
        for name, title in _MODELLING.items():
            algorithm.add_text(name, title)
        algorithm.add_text("LIMITS", "Least and greatest possible value, such as 0 100, or 0 none")
        if at_features:
            algorithm.add_field("COVARIATE_FIELDS", "Covariates in fields", allowMultiple=True)
        algorithm.add_layer("POLYGONS", "Covariates in polygons", POLYGONS)
        algorithm.add_field("POLYGON_FIELDS", "Their fields", "POLYGONS", allowMultiple=True)
        algorithm.add_text("CATEGORICAL", "Fields and covariates whose numbers are classes, such as soil,cover")
        algorithm.add_field("SECONDARY", "Secondary variables, for co-kriging", allowMultiple=True)
        algorithm.add_layer("OTHER_POINTS", "Secondary variables in other points", POINTS)
        algorithm.add_field("OTHER_FIELDS", "Their fields", "OTHER_POINTS", allowMultiple=True)


def modelling_options(job: Job) -> dict[str, Any]:
    rasters = job.get("LayerList", "COVARIATES") or []
    covariates = [f"{_plain(layer.name())}={job.export_raster(layer)}" for layer in rasters]
    covariates += job.fields("COVARIATE_FIELDS") if job.algorithm.parameterDefinition("COVARIATE_FIELDS") else []
    covariates += [f"{_plain(name)}={file}:{name}" for name, file in _fields_in(job, "POLYGONS", "POLYGON_FIELDS")]
    others = [f"{name}={file}" for name, file in _fields_in(job, "OTHER_POINTS", "OTHER_FIELDS")]
    return {
        **{name.lower(): job.get("String", name) for name in _MODELLING},
        "limits": _limits(job),
        "covariate": covariates,
        "categorical": _categorical(job, rasters),
        "secondary": [*job.fields("SECONDARY"), *others],
    }


def add_figure(algorithm: Algorithm) -> None:
    algorithm.add_file("FIGURE", "Figure", "PNG files (*.png);;PDF files (*.pdf);;SVG files (*.svg)")


def _plain(name: str) -> str:
    """Without the signs that separate the parts of an option."""
    return re.sub("[=,;]", "_", name).strip()


def _fields_in(job: Job, layer: str, fields: str) -> list[tuple[str, str]]:
    """Each field of a second layer, with the file that holds it."""
    names, file = job.fields(fields), job.export(layer)
    if bool(names) != bool(file):
        title = job.algorithm.parameterDefinition(layer).description()
        raise QgsProcessingException(f"{title}: give both the layer ({layer}) and its fields ({fields}), or neither.")
    return [(name, str(file)) for name in names]


def _limits(job: Job) -> tuple[str, ...]:
    limits = tuple(job.numbers("LIMITS"))
    if len(limits) not in (0, 2):
        raise QgsProcessingException(f"Give two limits, such as 0 100, or 0 none, and not {' '.join(limits)!r}.")
    return limits


def _categorical(job: Job, rasters: list[Any]) -> str:
    """A copy of a raster loses its colour table and tags, so the command is told which hold classes."""
    names = job.items("CATEGORICAL")
    for layer in rasters if names != ["none"] else ():
        if (layer.renderer() and layer.renderer().type() == "paletted") or tagged_classes(layer):
            job.feedback.pushInfo(f"The values of {layer.name()} are taken as classes.")
            names.append(_plain(layer.name()))
    return ",".join(names)
