"""GeoJSON, KML and GPX as they are really saved: in any encoding, and with features that GDAL silently skips."""

import mmap
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from geoest.errors import counted
from geoest.io.files.encodings import text_file
from geoest.io.files.scratch import scratch_folder
from geoest.io.files.source import Source

_DECLARATION = re.compile(r"\A\s*<\?xml[^>]*>")
# An XML declaration that does not come first, or that names another encoding.
_MISLEADING = re.compile(rb"""(\xef\xbb\xbf)?(\s+<\?xml|<\?xml[^>]*encoding\s*=\s*["'](?!utf-8["']))""", re.IGNORECASE)


@contextmanager
def in_utf8(source: Source) -> Iterator[Source]:
    """The file itself, or a temporary copy in UTF-8, which is all that GDAL reads."""
    text = text_file(source)
    if (text.encoding, text.errors) == ("utf-8-sig", "strict") and not _MISLEADING.match(source.head()):
        yield source
        return
    with scratch_folder() as folder:
        copy = folder / source.path.name
        with text.open() as stream, copy.open("w", encoding="utf-8", errors="replace") as target:
            target.write(_DECLARATION.sub('<?xml version="1.0" encoding="UTF-8"?>', stream.read(4096)))
            shutil.copyfileobj(stream, target)
        yield replace(source, path=copy)


def warn_of_skipped_features(source: Source, rows: int) -> None:
    with source.path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        keys = (rb'"geometry"\s*:\s*\{', rb'"properties"\s*:\s*\{(?!\s*"name"\s*:\s*"(urn:|EPSG:))')  # not a CRS's
        present = min(sum(1 for _ in re.finditer(key, content)) for key in keys)
    if present > rows:
        source.warn(
            f"It seems to hold {counted(present, 'feature')}, but only {rows:,} could be read. "
            'Check that each has "type": "Feature", spelt exactly so.'
        )
