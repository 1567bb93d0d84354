"""Opening a text file in whichever encoding it was saved."""

import codecs
import io
import re
from dataclasses import dataclass
from pathlib import Path

from geoest.errors import InputError
from geoest.io.files.source import Source

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16, whose mark it starts with
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_WINDOWS_FALLBACK = "geoest-cp1252"
_XML_DECLARATION = re.compile(rb"""\s*<\?xml[^>]*?encoding\s*=\s*["']([\w.-]+)["']""")
_CONTROL_CHARACTER = re.compile("[\x01-\x08\x0e-\x19]")


def _decode_as_windows(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_WINDOWS_FALLBACK, _decode_as_windows)


class _Stream(io.TextIOWrapper):
    """Text without NUL padding, at which pandas would cut a cell short, or the DOS end-of-file mark."""

    def read(self, size: int | None = -1, /) -> str:
        return _blanked(super().read(size))

    def readline(self, size: int = -1, /) -> str:  # type: ignore[override]
        return _blanked(super().readline(size))


def _blanked(text: str) -> str:
    return text.replace("\0", " ").replace("\x1a", " ").replace("\ufeff", " ")


@dataclass(frozen=True)
class TextFile:
    """A file that is known to decode."""

    path: Path
    encoding: str
    errors: str = "strict"

    def open(self) -> io.TextIOWrapper:
        """Open it with every kind of line end turned into a newline."""
        return _Stream(self.path.open("rb"), self.encoding, self.errors)

    def decodes(self) -> bool:
        try:
            with self.open() as stream:
                while stream.read(1 << 20):
                    pass
        except UnicodeError:
            return False
        return True


def text_file(source: Source) -> TextFile:
    """Settle the encoding: the one given, the one marked, UTF-8, or with a warning Windows-1252."""
    declared = source.reading.encoding or marked_encoding(source.head()) or _xml_encoding(source)
    file = TextFile(source.path, declared or "utf-8-sig")
    if file.decodes():
        return _checked_as_text(file)
    if declared:
        raise InputError(f"It is not valid {declared} text. Name its real encoding with --encoding.")
    file = _checked_as_text(TextFile(source.path, file.encoding, _WINDOWS_FALLBACK))
    source.warn(
        "It is not UTF-8, so it was read as Windows-1252. If names look wrong, give the real code page with "
        "--encoding (encoding= in Python)."
    )
    return file


def marked_encoding(head: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if head.startswith(mark):
            return encoding
    for encoding, high_bytes, low_bytes in (
        ("utf-16-le", head[1::2], head[::2]),
        ("utf-16-be", head[::2], head[1::2]),
    ):
        if high_bytes.count(0) > len(head) / 4 > 10 * low_bytes.count(0):
            return encoding
    return None


def _xml_encoding(source: Source) -> str | None:
    """The code page that an XML file declares. Editors leave "UTF-8" and "UTF-16" there however they save it."""
    declaration = _XML_DECLARATION.match(source.head())
    if declaration is None or declaration[1].lower().startswith(b"utf"):
        return None
    name = declaration[1].decode()
    try:
        "".encode(name)
    except LookupError:
        return None
    saved_again = TextFile(source.path, "utf-8").decodes()  # text in a code page is hardly ever valid UTF-8
    return None if saved_again else name


def _checked_as_text(file: TextFile) -> TextFile:
    with file.open() as stream:
        head = stream.read(4096)
    if len(_CONTROL_CHARACTER.findall(head)) > len(head) / 100:
        raise InputError(
            "It is neither a text table nor a known format. Save it as CSV, xlsx, GeoPackage, shapefile, "
            "GeoJSON, GeoParquet, FlatGeobuf or KML, with the usual extension."
        )
    return file
