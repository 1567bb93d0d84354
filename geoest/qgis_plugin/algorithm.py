"""What the algorithms share."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessing,
    QgsProcessingAlgorithm,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterEnum,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterNumber,
    QgsProcessingParameterString,
    QgsProcessingUtils,
)

from .job import Job

POINTS = QgsProcessing.SourceType.TypeVectorPoint
LINES = QgsProcessing.SourceType.TypeVectorLine
POLYGONS = QgsProcessing.SourceType.TypeVectorPolygon


class Algorithm(QgsProcessingAlgorithm):
    """A subclass is named after its command unless it gives another, and its docstring is its help in QGIS."""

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

    def command(self) -> str:
        return self.name()

    def displayName(self) -> str:
        return self.title

    def shortHelpString(self) -> str:
        return " ".join((self.__doc__ or "").split())

    def initAlgorithm(self, _configuration: Any = None) -> None:
        self.declare()
        with self.advanced():
            self.add_text("WHERE", "Use only rows that meet conditions, such as year=1999; depth<0.3")
            self.add_text("NODATA", "Numbers that stand for no data, such as -9999; -999")
            self.add_text("EXTRA", f"Further options of geoest {self.command()}")

    def processAlgorithm(self, parameters: dict[str, Any], context: Any, feedback: Any) -> dict[str, Any]:
        # QGIS empties its own temporary folder on leaving. Until then it may hold a file open, which stops a removal.
        folder = Path(tempfile.mkdtemp(dir=QgsProcessingUtils.tempFolder()))
        outputs = self.work(Job(self, parameters, context, feedback, folder))
        feedback.setProgress(100)
        return outputs

    def add_input(self, title: str = "Points, or lines for their vertices", kinds: Any = (POINTS, LINES)) -> None:
        self.addParameter(QgsProcessingParameterFeatureSource("INPUT", title, list(kinds)))

    def add_layer(self, name: str, title: str, *kinds: Any) -> None:
        self.addParameter(QgsProcessingParameterFeatureSource(name, title, list(kinds), optional=True))

    def add_field(self, name: str = "FIELD", title: str = "Field", layer: str = "INPUT", **settings: Any) -> None:
        """Text is offered too: it may hold classes, dates, or censored values such as <0.5."""
        self.addParameter(QgsProcessingParameterField(name, title, None, layer, optional=name != "FIELD", **settings))

    def add_choice(self, name: str, title: str, choices: list[str], *, preset: bool = True) -> None:
        """The first is the default, if `preset`. A choice is given by name, so a saved model survives a longer list."""
        default = choices[0] if preset else None
        self.addParameter(QgsProcessingParameterEnum(name, title, choices, False, default, True, True))

    def add_method(self) -> None:
        self.add_choice("METHOD", "Method", self.methods)

    def add_count(self, name: str, title: str, default: int | None = None) -> None:
        kind = QgsProcessingParameterNumber.Type.Integer
        self.addParameter(QgsProcessingParameterNumber(name, title, kind, default, True, 0))

    def add_number(self, name: str, title: str, default: float | None = None, **limits: float) -> None:
        kind = QgsProcessingParameterNumber.Type.Double
        self.addParameter(QgsProcessingParameterNumber(name, title, kind, default, True, **limits))

    def add_text(self, name: str, title: str) -> None:
        self.addParameter(QgsProcessingParameterString(name, title, optional=True))

    def add_file(self, name: str, title: str, formats: str) -> None:
        """A file that is written only if it is asked for."""
        self.addParameter(QgsProcessingParameterFileDestination(name, title, formats, None, True, False))

    @contextmanager
    def advanced(self) -> Iterator[None]:
        """What is added inside goes under the dialog's advanced parameters."""
        before = len(self.parameterDefinitions())
        yield
        for parameter in self.parameterDefinitions()[before:]:
            parameter.setFlags(parameter.flags() | QgsProcessingParameterDefinition.Flag.FlagAdvanced)
