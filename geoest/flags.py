"""How an option appears on the command line. This module imports nothing heavy."""

import dataclasses
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple


class Flag(NamedTuple):
    """The command line's side of an option.

    Attributes
    ----------
    kind
        The type of what is typed; or a group of options, whose flags together give the value.
    names
        The spellings. By default there is one, made from the option's name.
    parse, spell
        From what is typed to the option's value, and back. Neither is given None.
    """

    kind: Any
    metavar: str | None = None
    help: str = ""
    names: tuple[str, ...] = ()
    parse: Callable[[Any], Any] = lambda typed: typed
    spell: Callable[[Any], Any] = lambda value: value


def option(default: Any, *flag: Any, **details: Any) -> Any:
    """A field of a group of options. After its default come the arguments of its `Flag`."""
    return dataclasses.field(default=default, metadata={"flag": Flag(*flag, **details)})


def flags_of(group: Any) -> Iterator[tuple[str, Any, Flag]]:
    """The name, the default and the flag of each option in a group."""
    for field in dataclasses.fields(group):
        flag = field.metadata["flag"]
        yield field.name, field.default, flag._replace(names=flag.names or (f"--{field.name.replace('_', '-')}",))
