"""Noticing that rows at one place are visits on several dates, or samples down a core."""

import re
from dataclasses import replace

import pandas as pd

from geoest.spatial.cleaning import MERGED
from geoest.spatial.observations import Observations
from geoest.spatial.values.dates import readings

_TIME = re.compile(r"(?i)date|datum|fecha|time|(?<![a-z])(year|yr|month|week|day|doy|season|campaign|visit)s?(?![a-z])")
_DEPTH = re.compile(r"(?i)depth|tiefe|profond|(?<![a-z])(z|top|bottom)(?![a-z])")
_MOST_ROWS, _MOST_COLUMNS = 5_000, 200


def with_advice(observations: Observations, advice: str | None, *, expected: bool) -> Observations:
    """The advice joins the note on merging. Without any, that note goes if merging is `expected`."""
    notes = [note for note in observations.notes if advice or not expected or not note.startswith(MERGED)]
    worded = (f"{note} {advice}" if advice and note.startswith(MERGED) else note for note in notes)
    return replace(observations, notes=tuple(worded))


def advice_on_repeats(observations: Observations, table: pd.DataFrame, *, dates: bool) -> str | None:
    """What to do, if the rows that were merged differ in a column of depths, or of `dates`."""
    if len(observations) == len(observations.site) or not (table.index.is_unique and table.columns.is_unique):
        return None
    sites, flat = pd.Series(observations.site, observations.labels), observations.vertical is None
    merged = sites[sites.duplicated(keep=False)].sort_values(kind="stable").head(_MOST_ROWS)
    for name, cells in table.iloc[:, :_MOST_COLUMNS].loc[merged.index].items():
        advice = None if name == observations.name else _advice(str(name), cells, dates, flat)
        if advice and cells.astype(str).groupby(merged).nunique().max() > 1:
            return advice
    return None


def _advice(name: str, cells: pd.Series, dates: bool, flat: bool) -> str | None:
    typed, first = name if re.fullmatch(r"\w+", name) else f'"{name}"', cells.dropna().head(5)
    if cells.dtype.name == "geometry":
        return None
    remedy = "--where picks some"
    if dates and flat:
        remedy += f", and interpolate --by {typed} (by= in Python) makes a map of each"
    if _DEPTH.search(name):
        in_depth = f"; --z {typed} kriges in depth" * (cells.dtype.kind in "fiu" and flat)
        return f"They differ in {name!r}: {remedy}{in_depth}."
    is_time = _TIME.search(name) or (len(first) and all(map(readings, first)))
    return f"They differ in {name!r}: {remedy}." if dates and is_time else None
