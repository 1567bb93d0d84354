"""What every function that takes points and values does first."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from geoest.engine.threads import using_threads
from geoest.errors import InputError, warning_once
from geoest.fit.survey import Survey
from geoest.options import Observing, Reading, pick
from geoest.spatial.observations import only_flat
from geoest.workflow.surveys.layers import several_columns


@contextmanager
def job(arguments: Mapping[str, Any], *, several: bool = False) -> Iterator[tuple[Survey, Mapping[str, Any]]]:
    """The survey among a function's arguments, within its limit on threads and with each warning given once.

    `several` says whether the function takes a list of columns.
    """
    arguments = dict(arguments)
    survey = Survey(arguments["points"], arguments["values"], pick(Observing, arguments), pick(Reading, arguments))
    if survey.z is not None and arguments.get("secondary") is not None:
        raise only_flat("A secondary variable cannot be used")
    if not several and (columns := several_columns(survey)):
        raise InputError(f"This function takes one column, such as {columns[0]!r}, and not a list. Call it for each.")
    with using_threads(arguments["threads"]), warning_once():
        yield survey, arguments
