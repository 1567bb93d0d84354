"""Dates as people write them. A column has one order of day, month and year, which its cells or the user must prove."""

import datetime as dt
import re
import unicodedata
from typing import NamedTuple

import numpy as np
import pandas as pd

from geoest.errors import InputError, check_choice, counted, listed
from geoest.spatial.values.columns import quoted_cells
from geoest.spatial.values.numerals import MISSING

ORDERS = ("dmy", "mdy", "ymd")
_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_CLOCK = re.compile(
    r"(?:t|,? (?:at )?)(?P<hour>\d\d?)(?::(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?|(?= ?[ap]\.?m))"
    r" ?(?:(?P<half>[ap])\.?m\.?)? ?(?P<zone>z|utc|gmt|(?P<sign>[+-])(?P<hours>\d\d):?(?P<minutes>[0-5]\d)?)?$"
)
_COMPACT = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)(?:t?(\d\d)(\d\d)(\d\d)?(z?))?")
_SEPARATORS = re.compile(r"(?<=\d)(?:st|nd|rd|th)\b|\bof\b|[-/.,\s\u2010-\u2015\u5e74\u6708\u65e5]")
_YEARS = range(1000, 3000)
_FIRST_OF_THE_1900S = 69  # for years of two digits, as in POSIX


class Moment(NamedTuple):
    """The time on the writer's clock, and that clock's lead on UTC if it is stated.

    `unit` is how finely it was written, in NumPy's letters: "M", "D" or "s".
    """

    clock: dt.datetime
    lead: dt.timedelta | None
    unit: str


def date_column(cells: pd.Series, order: str | None, *, utc: bool = False) -> np.ndarray | None:
    """The dates to the second, with NaT for an empty cell; or None unless most cells are dates.

    They are on the writer's clock. With `utc`, those that state a zone are converted.
    """
    if cells.dtype.kind not in "MOfiu":
        return None
    codes, distinct = pd.factorize(cells)
    if not any(map(readings, distinct[:200])):
        return None
    known = {code: readings(cell) for code, cell in enumerate(distinct) if str(cell).strip().lower() not in MISSING}
    faulty = np.isin(codes, [code for code, found in known.items() if not found])
    if faulty.any() and (cells.dtype.kind != "O" or 2 * faulty.sum() > np.isin(codes, list(known)).sum()):
        return None
    if faulty.any():
        raise InputError(
            f"Column {cells.name!r} has {counted(int(faulty.sum()), 'cell')} that cannot be read as a date: "
            f"{quoted_cells(cells[faulty])}. Write each like 2024-03-31, or empty the cell."
        )
    chosen = _proven_order(cells, codes, known, order)
    moments = {code: found[chosen] for code, found in known.items()}
    dates = np.full(len(distinct) + 1, np.datetime64("NaT"), dtype="datetime64[s]")  # the code of a missing cell is -1
    for code, moment in moments.items():
        dates[code] = moment.clock - moment.lead if utc and moment.lead else moment.clock
    return np.asarray(dates[codes])


def readings(cell: object) -> dict[str, Moment]:
    """What a cell means under each order that fits it. One that leaves no doubt, as 2024-03-01 does, fits them all."""
    if isinstance(cell, dt.datetime):
        clock = dt.datetime(*cell.timetuple()[:6])
        return dict.fromkeys(ORDERS, Moment(clock, cell.utcoffset(), "s"))
    text = unicodedata.normalize("NFKC", str(cell)).lower()
    text = _WEEKDAY.sub("", " ".join(text.split()))
    if compact := _COMPACT.fullmatch(text.removesuffix(".0")):
        year, month, day, hour, minute, second, zone = compact.groups()
        text = f"{year}-{month}-{day}" + (f" {hour}:{minute}:{second or '00'}{zone}" if hour else "")
    elif not isinstance(cell, str | dt.date | pd.Period):
        return {}
    time = _CLOCK.search(text)
    words = _SEPARATORS.sub(" ", text[: time.start()] if time else text)
    parts = re.findall(r"[0-9]+|[^0-9 ]+", words)
    moments = {order: _moment(dict(zip(roles, parts, strict=True)), time) for order, roles in _roles(parts).items()}
    return {order: moment for order, moment in moments.items() if moment is not None}


def month_number(word: object) -> int | None:
    """From an English name, or its first three letters or more."""
    start = str(word).lower().rstrip(".")
    return next((number for number, name in enumerate(_MONTHS, 1) if len(start) > 2 and name.startswith(start)), None)


def _roles(parts: list[str]) -> dict[str, str]:
    """Under each order, which of day, month and year the parts are."""
    form = "".join("m" if not part.isdecimal() else "y" if len(part) == 4 else "?" for part in parts)
    plain = {"y??": "ymd", "ym?": "ymd", "?my": "dmy", "m?y": "mdy", "m??": "mdy", "?m?": "dmy"}
    plain |= {"y?": "ym", "ym": "ym", "?y": "my", "my": "my"}
    if form in plain:
        return dict.fromkeys(ORDERS, plain[form])
    return {order: order for order in {"??y": ORDERS[:2], "???": ORDERS}.get(form, ())}


def _moment(parts: dict[str, str], time: re.Match[str] | None) -> Moment | None:
    year, month, day = parts["y"], parts["m"], parts.get("d", "1")
    if len(year) not in (2, 4) or len(day) > 2 or len(month) > 9:
        return None
    century = 0 if len(year) == 4 else 1900 if int(year) >= _FIRST_OF_THE_1900S else 2000
    try:
        date = dt.datetime(century + int(year), month_number(month) or int(month), int(day))
        if date.year not in _YEARS:
            return None
        return Moment(date, None, "D" if "d" in parts else "M") if time is None else _at_time(date, time)
    except ValueError:
        return None


def _at_time(date: dt.datetime, time: re.Match[str]) -> Moment | None:
    hour, minute, second = int(time["hour"]), int(time["minute"] or 0), int((time["second"] or "00")[:2])
    if (hour, minute, second) > ((12, 59, 60) if time["half"] else (24, 0, 0)) or minute > 59 or second > 60:
        return None
    if time["half"]:
        hour = hour % 12 + 12 * (time["half"] == "p")
    lead = dt.timedelta(hours=int(time["hours"] or 0), minutes=int(time["minutes"] or 0))
    clock = date + dt.timedelta(hours=hour, minutes=minute, seconds=second)
    return Moment(clock, None if not time["zone"] else -lead if time["sign"] == "-" else lead, "s")


def _proven_order(cells: pd.Series, codes: np.ndarray, known: dict[int, dict[str, Moment]], order: str | None) -> str:
    def examples(of: list[int]) -> str:
        return quoted_cells(cells.iloc[[int(np.argmax(codes == code)) for code in of]])

    misfits = {each: [code for code, found in known.items() if each not in found] for each in ORDERS}
    fitting = [each for each in ORDERS if not misfits[each]]
    if order is not None:
        if misfits[check_choice("order of dates", order, ORDERS)]:
            raise InputError(
                f"Column {cells.name!r} has dates that are not in the order {order}: {examples(misfits[order][:3])}. "
                "Correct them, or change --date-order (date_order= in Python)."
            )
        return order
    if not fitting:
        clashing = list(dict.fromkeys(misfits[each][0] for each in ORDERS[:2]))
        raise InputError(
            f"Column {cells.name!r} mixes orders of day and month: {examples(clashing)}. Write each like 2024-03-31."
        )
    for code, found in known.items():
        meanings = {each: found[each].clock.date() for each in fitting}
        if len(set(meanings.values())) > 1:
            choices = listed(f"{each} for {date.day} {date:%B %Y}" for each, date in meanings.items())
            raise InputError(
                f"The dates in column {cells.name!r} are ambiguous, as is {examples([code])}. "
                f"Say which they are with --date-order (date_order= in Python): {choices}."
            )
    return fitting[0]
