"""Longitudes and latitudes as people write them: degrees, minutes and seconds, and the letter of a hemisphere."""

import re
from typing import NamedTuple

_PART = r"(\d{1,3}(?:[.,]\d+)?)"
_DEGREES = r"\s?(?:[°º˚d:*-]|deg)\s?|\s"
_MINUTES = r"\s?(?:['\u2032\u2019\u00b4`m:-]|min)\s?|\s"
_SECONDS = r"\s?(?:[\"\u2033\u201d]|['\u2032\u2019\u00b4]{2}|sec)"
_ANGLE = re.compile(
    rf"(?P<before>[NSEWnsew])?\s?(?P<sign>[-+\u2212])?\s?{_PART}"
    rf"(?:(?:{_DEGREES})(?:{_PART}(?:(?:{_MINUTES})(?:{_PART}(?:{_SECONDS})?)?)?)?)?"
    r"\s?(?P<after>[NSEWnsew])?"
)
_UNIT_OF_SECONDS = re.compile(r"(?<=\d)(m\s?[\d.,]+)s")  # in 12d30m15s, it is not south
_LONGEST = 40


class Angle(NamedTuple):
    """Signed degrees, and the hemisphere that was written: "N", "S", "E", "W" or none."""

    degrees: float
    hemisphere: str = ""


def parse_angle(cell: object) -> Angle | None:
    """Read text such as 80°13'24.8"W, 80:13:24.8, W80 13.41 or 80.2 W."""
    if not isinstance(cell, str) or len(cell) > _LONGEST:
        return None
    match = _ANGLE.fullmatch(_UNIT_OF_SECONDS.sub(r"\1", " ".join(cell.split())))
    if match is None or (match["before"] and match["after"]):
        return None
    parts = [float(part.replace(",", ".")) for part in match.groups()[2:5] if part]
    hemisphere = (match["before"] or match["after"] or "").upper()
    negative = match["sign"] not in (None, "+")
    if any(part > 60 for part in parts[1:]) or not all(map(float.is_integer, parts[:-1])):
        return None
    if negative and hemisphere in ("N", "E"):
        return None
    size = sum(part / 60**place for place, part in enumerate(parts))
    return Angle(-size if negative or hemisphere in ("S", "W") else size, hemisphere)
