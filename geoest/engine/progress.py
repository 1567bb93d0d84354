"""Telling whoever listens how far a long step of a fit has come."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

_Item = TypeVar("_Item")
_LISTENER: ContextVar[Callable[[str, float], None] | None] = ContextVar("progress", default=None)


@contextmanager
def listening(listener: Callable[[str, float], None]) -> Iterator[None]:
    """Within the block, and on this thread, `listener` hears each step's name and the share of it that is done."""
    token = _LISTENER.set(listener)
    try:
        yield
    finally:
        _LISTENER.reset(token)


def advance(step: str, share: float) -> None:
    if listener := _LISTENER.get():
        listener(step, share)


def tracked(step: str, items: Iterable[_Item], count: int) -> Iterator[_Item]:
    advance(step, 0.0)
    for number, item in enumerate(items, 1):
        advance(step, number / count)
        yield item
