"""What every function that takes points and values does first."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from geoest.engine.threads import using_threads
from geoest.errors import warning_once
from geoest.fit.survey import Survey
from geoest.options import Observing, Reading, pick
from geoest.spatial.observations import only_flat


@contextmanager
def job(arguments: Mapping[str, Any]) -> Iterator[tuple[Survey, Mapping[str, Any]]]:
    """The survey among a function's arguments, within its limit on threads and with each warning given once."""
    arguments = dict(arguments)
    survey = Survey(arguments["points"], arguments["values"], pick(Observing, arguments), pick(Reading, arguments))
    if survey.z is not None and arguments.get("secondary") is not None:
        raise only_flat("A secondary variable cannot be used")
    with using_threads(arguments["threads"]), warning_once():
        yield survey, arguments
