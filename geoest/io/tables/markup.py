"""GeoJSON, KML and GPX as they are really saved: in any encoding, and with features that GDAL silently skips."""

import json
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from geoest.errors import counted, listed
from geoest.io.files.encodings import text_file
from geoest.io.files.scratch import scratch_folder
from geoest.io.files.source import Source

_BARE, _QUOTED = rb"[-+.\deE\s,\[\]]*+", rb'"\s*+-?\d++(?:\.\d++)?(?:[eE][-+]?\d++)?\s*+"(?!\s*:)'
_QUOTED_COORDINATES = re.compile(rb'"coordinates"\s*:\s*(\[%b(?:%b%b)++)' % (_BARE, _QUOTED, _BARE))
_NOT_BETWEEN = re.compile(r"[^\s\x1e]")  # the members of a sequence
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


@contextmanager
def with_plain_coordinates(source: Source) -> Iterator[Source]:
    """The GeoJSON file itself, or a temporary copy if it has coordinates in quotation marks, which GDAL reads as 0."""
    with source.mapped() as content:
        is_plain = _QUOTED_COORDINATES.search(content) is None
    if is_plain:
        yield source
        return
    with scratch_folder() as folder:
        (copy := folder / source.path.name).write_bytes(_QUOTED_COORDINATES.sub(_unquoted, source.path.read_bytes()))
        yield replace(source, path=copy)


def _unquoted(coordinates: re.Match[bytes]) -> bytes:
    return b'"coordinates":' + coordinates[1].replace(b'"', b"")


def warn_of_skipped_features(source: Source, rows: int) -> None:
    """Counting a word is quick, and only a file that has too many of it is parsed."""
    with source.mapped() as content:
        if sum(1 for _ in re.finditer(rb'"geometry"\s*:', content)) <= rows:
            return
    features = _features(source.path.read_text(encoding="utf-8-sig", errors="replace"))
    if len(features) <= rows:
        return
    faulty = [number for number, each in enumerate(features, 1) if each.get("type") != "Feature"]
    source.warn(
        f"It holds {counted(len(features), 'feature')}, but only {rows:,} could be read. "
        + (f"Left out, counting from 1: {listed(faulty, 10)}. " if len(faulty) == len(features) - rows else "")
        + 'Check that each has "type": "Feature", spelt exactly so.'
    )


def _features(text: str) -> list[dict[str, object]]:
    """Those of a collection or of a sequence. In text that only GDAL can parse, they are counted by their keys."""
    decoder, members, position = json.JSONDecoder(strict=False), [], 0
    try:
        while start := _NOT_BETWEEN.search(text, position):
            member, position = decoder.raw_decode(text, start.start())
            members += member.get("features", [member])
    except (ValueError, TypeError, AttributeError, RecursionError):
        return [{} for _ in re.finditer(r'"geometry"\s*:\s*(\{|null)', text)]
    return [member for member in members if isinstance(member, dict)]
