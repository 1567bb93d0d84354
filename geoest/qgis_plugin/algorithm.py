"""What the algorithms share."""

from __future__ import annotations

import tempfile
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessing,
    QgsProcessingAlgorithm,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterEnum,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
    QgsProcessingParameterNumber,
    QgsProcessingParameterString,
    QgsProcessingUtils,
)

from .job import Job

POINTS = QgsProcessing.SourceType.TypeVectorPoint
LINES = QgsProcessing.SourceType.TypeVectorLine
POLYGONS = QgsProcessing.SourceType.TypeVectorPolygon


class Algorithm(QgsProcessingAlgorithm):
    """A subclass is named after its command, and its docstring is its help in QGIS."""

    title: str

    def __init__(self, methods: list[str]) -> None:
        super().__init__()
        self.methods = methods

    def declare(self) -> None:
        """Add the parameters and outputs."""
        raise NotImplementedError

    def work(self, job: Job) -> dict[str, Any]:
        """Run the command, and return the outputs."""
        raise NotImplementedError

    def createInstance(self) -> Algorithm:
        return type(self)(self.methods)

    def name(self) -> str:
        return type(self).__name__.lower()

    def displayName(self) -> str:
        return self.title

    def shortHelpString(self) -> str:
        return " ".join((self.__doc__ or "").split())

    def initAlgorithm(self, _configuration: Any = None) -> None:
        self.declare()
        self.add_text("EXTRA", f"Further options of geoest {self.name()}")

    def processAlgorithm(self, parameters: dict[str, Any], context: Any, feedback: Any) -> dict[str, Any]:
        # QGIS empties its own temporary folder on leaving. Until then it may hold a file open, which stops a removal.
        folder = Path(tempfile.mkdtemp(dir=QgsProcessingUtils.tempFolder()))
        outputs = self.work(Job(self, parameters, context, feedback, folder))
        feedback.setProgress(100)
        return outputs

    def add_input(self, title: str, *kinds: Any) -> None:
        self.addParameter(QgsProcessingParameterFeatureSource("INPUT", title, list(kinds)))

    def add_field(self) -> None:
        numeric = QgsProcessingParameterField.DataType.Numeric
        self.addParameter(QgsProcessingParameterField("FIELD", "Field", None, "INPUT", numeric))

    def add_choice(self, name: str, title: str, choices: list[str]) -> None:
        """The first is the default. A choice is given by name, so a saved model survives a longer list."""
        self.addParameter(QgsProcessingParameterEnum(name, title, choices, False, choices[0], True, True))

    def add_count(self, name: str, title: str, default: int | None = None) -> None:
        kind = QgsProcessingParameterNumber.Type.Integer
        self.addParameter(QgsProcessingParameterNumber(name, title, kind, default, True, 0))

    def add_length(self, name: str, title: str) -> None:
        kind = QgsProcessingParameterNumber.Type.Double
        self.addParameter(QgsProcessingParameterNumber(name, title, kind, None, True, 0))

    def add_text(self, name: str, title: str) -> None:
        parameter = QgsProcessingParameterString(name, title, optional=True)
        parameter.setFlags(parameter.flags() | QgsProcessingParameterDefinition.Flag.FlagAdvanced)
        self.addParameter(parameter)

    def add_mapping(self) -> None:
        self.add_choice("METHOD", "Method", ["auto", *self.methods])
        self.add_length("RESOLUTION", "Cell size, in the unit of the CRS")
        self.addParameter(QgsProcessingParameterFeatureSource("MASK", "Map only inside", [POLYGONS], optional=True))


def mapping_options(job: Job) -> dict[str, Any]:
    """The options for the parameters of `add_mapping`."""
    return {
        "method": job.get("String", "METHOD"),
        "resolution": job.get("Double", "RESOLUTION"),
        "mask": job.export("MASK"),
    }
