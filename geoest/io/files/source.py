"""A file to read, with the options that settle what the file leaves open."""

import codecs
import mmap
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from geoest._types import FilePath
from geoest.errors import InputError, listed, warn
from geoest.options import Reading
from geoest.spatial.crs import as_crs
from geoest.spatial.values.columns import matching_names

_WITHOUT_FLAG = {
    "--crs": "To state its own CRS, save it in a format that holds one, such as GeoPackage.",
    "--layer": "To choose, save the one that you mean as a file of its own.",
    "--header": "To leave no doubt, start it with a line that names its columns.",
    "--encoding": "To leave no doubt, save it as UTF-8.",
    "--x": "Name its columns x and y, where x runs east.",
}


@dataclass(frozen=True)
class Source:
    """A local file and the reader's options.

    Attributes
    ----------
    name
        What the user called the file. `path` differs from it for a member of an archive.
    layer
        The layer that is still to be chosen. That of `reading` may have picked the member of an archive.
    kind
        "Point" or "Polygon", if that may decide between layers.
    unreached
        The flags that describe the observations and not this file, such as a mask. They are no remedy for its faults.
    axes
        The columns of x and y in the observations. In a table that has them too, they go before the usual ones.
    """

    path: Path
    name: str
    reading: Reading
    layer: str | None = None
    kind: str | None = None
    unreached: tuple[str, ...] = ()
    axes: tuple[str, ...] = ()

    @property
    def suffix(self) -> str:
        return self.path.suffix.lower()

    def head(self, size: int = 4096) -> bytes:
        with self.path.open("rb") as file:
            return file.read(size)

    @contextmanager
    def mapped(self) -> Iterator[mmap.mmap]:
        """The bytes, to search without reading them all into memory."""
        with self.path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
            yield content

    def warn(self, message: str) -> None:
        warn(self.worded(message))

    def worded(self, message: str) -> str:
        """A message about this file, with no advice to use a flag that would act on another."""
        for flag in self.unreached:
            advice = rf"(?<=\. )(?:(?!\. ).)*?{flag}\b.*?(?:\.(?= )|$)"
            message = re.sub(advice, _WITHOUT_FLAG[flag], message, count=1)
        return f"{self.name}: {message}"

    def choose_layer(self, names: Sequence[str], likely: Sequence[str], noun: str) -> str:
        """The layer that was asked for, or else the only likely one."""
        if not names:
            raise InputError(f"It holds no {noun} that can be read. Check that it is the right file.")
        found = (likely or names) if self.layer is None else matching_names(names, self.layer)
        if len(found) == 1:
            return found[0]
        cause = f"It has several {noun}s" if found else f"It has no {noun} {self.layer!r}"
        raise InputError(f"{cause}. Choose with --layer (layer= in Python) from: {listed(map(repr, names))}.")


@contextmanager
def opened(
    path: FilePath, reading: Reading | None = None, *, kind: str | None = None, unreached: tuple[str, ...] = ()
) -> Iterator[Source]:
    """Check a path and the options, and put the file's name in front of every error raised inside."""
    reading = reading or Reading()
    try:
        source = Source(Path(path).expanduser().absolute(), str(path), reading, reading.layer, kind, unreached)
    except (TypeError, RuntimeError):
        raise InputError(f"The path of a file is needed, not this {type(path).__name__}.") from None
    try:
        _check_file(source)
        _check_options(reading)
        yield source
    except InputError as error:
        raise InputError(source.worded(str(error))) from None
    except OSError as error:
        raise InputError(
            f"{source.name}: It cannot be read ({error.strerror or error}). Check it and its permissions."
        ) from None


@contextmanager
def in_memory(reading: Reading) -> Iterator[Source]:
    """What stands for a DataFrame in the steps that follow reading."""
    _check_options(reading)
    try:
        yield Source(Path(), "The table", reading)
    except InputError as error:
        raise InputError(f"The table: {error}") from None


@contextmanager
def decoding(format_name: str) -> Iterator[None]:
    """Turn whatever a format's library raises for a damaged file into an `InputError`."""
    try:
        yield
    except (InputError, ImportError, MemoryError, PermissionError, Warning):
        raise
    except Exception as error:
        raise InputError(
            f"It cannot be read as {format_name} ({str(error)[:200]!r}). It may be damaged, protected by a "
            "password or in another format: export it again."
        ) from None


def _check_file(source: Source) -> None:
    if "://" in source.name or source.name.startswith("/vsi"):
        raise InputError("Only local files are read. Download it first.")
    if source.path.is_dir():
        raise InputError("This is a folder. Name a file in it.")
    if not source.path.exists():
        raise InputError("There is no such file. Check the spelling and the folder.")
    if not source.path.is_file():
        raise InputError("This is a pipe or a device. Save its content as a file first.")
    if not source.head(1):
        raise InputError("The file is empty. Export it again.")


def _check_options(reading: Reading) -> None:
    as_crs(reading.crs)
    if reading.decimal not in (None, ".", ","):
        raise InputError(f"--decimal must be '.' or ',', not {reading.decimal!r}.")
    if (reading.x is None) != (reading.y is None):
        raise InputError("Name both coordinate columns, with --x and --y (x= and y= in Python).")
    if reading.encoding is not None:
        try:
            "".encode(codecs.lookup(reading.encoding).name)
        except (LookupError, ValueError):
            raise InputError(
                f"{reading.encoding!r} is not a known encoding. Give --encoding a name such as cp1252."
            ) from None
