"""`geoest:autocorrelation` and `geoest:multispati`."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessingException,
    QgsProcessingOutputNumber,
    QgsProcessingParameterFeatureSink,
    QgsProcessingParameterField,
    QgsProcessingParameterFolderDestination,
)

from .algorithm import POINTS, POLYGONS, Algorithm
from .job import Job
from .options import add_mapping, mapping_options
from .results import deliver, load_rasters, written
from .styling import cluster_style, score_style

_GRAPHS = ["knn", "distance", "delaunay", "gabriel", "queen", "rook"]
_TESTS = {"moran": "Moran's I", "geary": "Geary's c"}


class Autocorrelation(Algorithm):
    """Tests whether neighbouring sites have similar values, with Moran's I and Geary's c,
    and finds clusters and outliers by local Moran."""

    title = "Spatial autocorrelation"

    def declare(self) -> None:
        self.add_input("Sites", (POINTS, POLYGONS))
        self.add_field(type=QgsProcessingParameterField.DataType.Numeric)
        _add_graph(self)
        self.addParameter(QgsProcessingParameterFeatureSink("OUTPUT", "Clusters", optional=True))
        for name, title in _TESTS.items():
            self.addOutput(QgsProcessingOutputNumber(name.upper(), title))
            self.addOutput(QgsProcessingOutputNumber(f"{name.upper()}_P", f"p-value of {title}"))

    def work(self, job: Job) -> dict[str, Any]:
        table, options = job.folder / "clusters.gpkg", _graph_options(job)
        local = bool(options["permutations"])
        result = job.run({"output": table, "local": local, **options}, [job.get("String", "FIELD")])
        outputs = {"OUTPUT": deliver(job, written(table), cluster_style if local else None)}
        for name, title in _TESTS.items():
            row = result[name][0]
            job.log(title, row)
            outputs |= {name.upper(): row["statistic"], f"{name.upper()}_P": row["p_value"]}
        return outputs


class Multispati(Algorithm):
    """Finds the spatial patterns that many fields share, tests them and gives each site its scores.
    With a folder for maps, it also interpolates each axis by the method, cell size and mask given."""

    title = "MULTISPATI"

    def declare(self) -> None:
        self.add_input("Sites", (POINTS, POLYGONS))
        self.add_field("FIELDS", "Fields (none: all but coordinates and identifiers)", allowMultiple=True)
        self.add_choice("ANALYSIS", "Analysis", ["pca", "centred", "ca", "mixed"])
        self.add_count("POSITIVE", "Axes of smooth patterns", 2)
        self.add_count("NEGATIVE", "Axes of alternating patterns", 0)
        _add_graph(self)
        add_mapping(self)
        self.addParameter(QgsProcessingParameterFeatureSink("OUTPUT", "Scores", optional=True))
        self.addParameter(QgsProcessingParameterFolderDestination("MAPS", "Maps of the axes", None, True, False))
        self.addOutput(QgsProcessingOutputNumber("P_VALUE", "p-value of the test"))

    def work(self, job: Job) -> dict[str, Any]:
        table = job.folder / "scores.gpkg"
        options = {"output": table, "columns": _columns(job), "analysis": job.get("String", "ANALYSIS")}
        options |= {name: job.get("Int", name.upper()) for name in ("positive", "negative")}
        if maps := job.get("FileOutput", "MAPS"):
            Path(maps).mkdir(parents=True, exist_ok=True)
            options |= {"maps": Path(maps, "multispati.tif"), **mapping_options(job)}
        result = job.run(options | _graph_options(job))
        for part in ("axes", "loadings"):
            for row in result[part]:
                job.log(part.capitalize(), row)
        if test := result["test"]:
            job.log("Test", test)
        load_rasters(job, [file for file in result["files"] if file.endswith(".tif")], "MAPS")
        first = -2 * len(result["axes"])  # the scores and their lags come last
        output = deliver(job, written(table), lambda layer: score_style(layer, layer.fields().names()[first]))
        return {"OUTPUT": output, "MAPS": maps, "P_VALUE": test and test["p_value"]}


def _add_graph(algorithm: Algorithm) -> None:
    algorithm.add_choice("GRAPH", "Neighbour graph", _GRAPHS)
    algorithm.add_count("K", "knn: number of neighbours")
    algorithm.add_number("DISTANCE", "distance: longest link", minValue=0)
    algorithm.add_count("PERMUTATIONS", "Permutations", 999)


def _graph_options(job: Job) -> dict[str, Any]:
    kinds = {"graph": "String", "k": "Int", "distance": "Double", "permutations": "Int"}
    return {name: job.get(kind, name.upper()) for name, kind in kinds.items()}


def _columns(job: Job) -> str:
    names = job.fields("FIELDS")
    for name in names:
        if "," in name:
            raise QgsProcessingException(f"The field {name!r} has a comma in its name. Rename it, or choose no fields.")
    return ",".join(names)
