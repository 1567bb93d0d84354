"""The warnings of many maps: held back while each is made, and then given once for all the maps that share one."""

import re
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import islice
from typing import NamedTuple, TypeVar

from geoest.errors import GeoestWarning, InputError, listed, warn, warning_once

_Item = TypeVar("_Item")
_PARTICULARS = re.compile(r"\(.*?\)|[-+]?\d[\d.,e+-]*|s\b")
_OPENING = 45  # characters, by which two warnings are of one kind
_MOST_NAMED = 3


class Subject(NamedTuple):
    """Which map: its column if there are several, and its step if there are any."""

    column: str | None
    step: str | None = None


class Remarks:
    def __init__(self, dimension: str | None) -> None:
        self._dimension = dimension
        self.of: dict[Subject, list[str]] = {}

    @contextmanager
    def about(self, subject: Subject) -> Iterator[None]:
        """Hold back the warnings of the block, and name the map in its error."""
        with warning_once() as said, warnings.catch_warnings(action="ignore", category=GeoestWarning):
            start = len(said)
            try:
                yield
            except InputError as error:
                named = self._named([subject])
                raise InputError(f"For {named}: {error}" if named else str(error)) from None
            finally:
                own = self.of.setdefault(subject, [])
                own += [message for message in said[start:] if message not in own]
                del said[start:]

    def during(self, subject: Subject, items: Iterable[_Item]) -> Iterator[_Item]:
        """The same while each item is made, but not while it is used."""
        source = iter(items)
        while True:
            with self.about(subject):
                made = list(islice(source, 1))
            if not made:
                return
            yield made[0]

    def announce(self) -> None:
        """Steps share a warning that differs only in its numbers, and the first of them is quoted."""
        kinds: dict[object, dict[Subject, str]] = {}
        for subject, messages in self.of.items():
            for message in messages:
                kind = message if subject.step is None else (subject.column, _PARTICULARS.sub("", message)[:_OPENING])
                kinds.setdefault(kind, {}).setdefault(subject, message)
        for found in kinds.values():
            first, named = next(iter(found.values())), self._named(list(found))
            if len(set(found.values())) > 1:
                named += " (quoting the first)"
            warn(f"For {named}: {first}" if named else first)

    def _named(self, subjects: list[Subject]) -> str:
        columns = listed(dict.fromkeys(each.column for each in subjects if each.column is not None), 10)
        steps = listed([each.step for each in subjects if each.step is not None], _MOST_NAMED)
        return " at ".join(filter(None, [columns, steps and f"{self._dimension} {steps}"]))
