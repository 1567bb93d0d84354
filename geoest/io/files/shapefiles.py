"""The companion files of a shapefile, any of which may have been lost."""

import re
import shutil
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from geoest.errors import InputError
from geoest.io.files.scratch import scratch_folder
from geoest.io.files.source import Source

COMPANIONS = (".shx", ".dbf", ".prj", ".cpg")
_HEADER_BYTES = 100
_DAMAGED = "It is cut short or damaged. Copy or export it again, with all its companion files."


def companion(path: Path, suffix: str) -> Path | None:
    """The file beside `path` with that extension, in lower or upper case."""
    return next(filter(Path.is_file, (path.with_suffix(suffix), path.with_suffix(suffix.upper()))), None)


@contextmanager
def copied(source: Source) -> Iterator[Source]:
    """A temporary copy of a file and its companions, under a plain name."""
    with scratch_folder() as folder:
        copy = Path(folder, re.sub(r"[!;?#]", "_", source.path.stem) + source.suffix)
        shutil.copyfile(source.path, copy)
        for suffix in COMPANIONS:
            if part := companion(source.path, suffix):
                shutil.copyfile(part, copy.with_suffix(suffix))
        yield replace(source, path=copy)


@contextmanager
def completed(source: Source) -> Iterator[Source]:
    """The shapefile itself, or a temporary copy with a new index if its own is lost."""
    if source.path.stat().st_size < max(_HEADER_BYTES, 2 * int.from_bytes(source.head(28)[24:])):
        raise InputError(_DAMAGED)  # GDAL would give the lost features no geometry, and say nothing
    if companion(source.path, ".dbf") is None:
        source.warn("Its .dbf file is missing, so it has no columns. Copy that file into the same folder.")
    if companion(source.path, ".shx") is not None:
        yield source
        return
    with copied(source) as copy:
        copy.path.with_suffix(".shx").write_bytes(_index(source.path))
        yield copy


def _index(path: Path) -> bytes:
    """A .shx file: the header, then each record's offset and length, all counted in 16-bit words."""
    entries, size = bytearray(), path.stat().st_size
    with path.open("rb") as file:
        header, offset = file.read(_HEADER_BYTES), _HEADER_BYTES
        while len(record := file.read(8)) == 8:
            entries += struct.pack(">I", offset // 2) + record[4:]
            offset = file.seek(2 * int.from_bytes(record[4:]), 1)
    if offset != size:
        raise InputError(_DAMAGED)
    return header[:24] + struct.pack(">I", (_HEADER_BYTES + len(entries)) // 2) + header[28:] + entries
