"""Classes: their labels, and the numbers that stand for them among the covariates.

A class's code follows from its label alone, so points, targets and a stored predictor agree on it with no shared table.
"""

import hashlib
import re
import unicodedata
from collections.abc import Iterable, Mapping
from typing import TypeAlias

import numpy as np
import pandas as pd

from geoest._types import Floats
from geoest.errors import warn
from geoest.spatial.values.numerals import MISSING, is_word

Legend: TypeAlias = Mapping[float, str]
"""The label of each code."""

LEAST_SITES = 3
"""A class with fewer has no mean of its own."""
MIXED = -0.5
"""The code of a site whose rows are in different classes. No label has it."""
FEW_CLASSES = 20

_ROWS_A_CODE = 4
_WHOLE = re.compile(r"-?(?:0|[1-9][0-9]{0,14})(?:\.0+)?")
_NO_CLASS = MISSING - {"none"}  # which may well name a class


def likely_codes(values: Floats) -> Floats:
    """The distinct values, if they are a few whole numbers that each recur, as the codes of classes do. Or none."""
    known = values[np.isfinite(values)]
    if (known % 1).any():
        return known[:0]
    distinct = np.unique(known)
    return distinct if len(distinct) <= min(FEW_CLASSES, len(known) / _ROWS_A_CODE) else known[:0]


def label_of(cell: object) -> str:
    """The same for 2, 2.0 and " 2"; and empty for a missing cell."""
    if isinstance(cell, float | np.floating) and not np.isfinite(cell):
        return ""
    text = " ".join(unicodedata.normalize("NFC", str(cell)).split())
    return "" if text.lower() in _NO_CLASS else str(int(float(text))) if _WHOLE.fullmatch(text) else text


def class_labels(cells: pd.Series) -> np.ndarray:
    codes, distinct = pd.factorize(cells)
    return np.asarray(np.array([*map(label_of, np.asarray(distinct)), ""], dtype=object)[codes])


def class_codes(cells: pd.Series) -> tuple[Floats, Legend]:
    """Each cell's code, which is NaN if it is missing, and the legend."""
    numbers, labels = pd.factorize(class_labels(cells))
    codes = np.array([_code(label) for label in labels], dtype=np.float64)
    return codes[numbers], {code: label for code, label in zip(codes.tolist(), labels, strict=True) if label}


def holds_text(cells: pd.Series, *, only: bool = True) -> bool:
    """Whether every cell that is not missing is a word; or, without `only`, whether any is."""
    if cells.dtype.kind != "O":
        return False
    words = [is_word(cell) and str(cell).lstrip()[:1] not in "<>\u2264\u2265" for cell in _present(cells)]
    return any(words) and (all(words) or not only)


def holds_classes(cells: pd.Series) -> bool:
    """Whether a column does so without being told."""
    return isinstance(cells.dtype, pd.CategoricalDtype) or holds_text(cells)


def common_classes(codes: Floats) -> Floats:
    """The codes that enough sites have, the commonest first."""
    distinct, counts = np.unique(codes[codes != MIXED], return_counts=True)
    order = np.argsort(-counts, kind="stable")
    return distinct[order][counts[order] >= LEAST_SITES]


def natural_order(label: str) -> list[tuple[int, str]]:
    """A key by which "plot 2" comes before "plot 10"."""
    return [(int(digits or -1), text.casefold()) for digits, text in re.findall(r"([0-9]{1,99})|([^0-9]+)", label)]


def warn_of_case(what: str, labels: Iterable[str]) -> None:
    """Letter case tells classes apart, as it must on a geological map. In a typed table it is more often a slip."""
    seen: dict[str, str] = {}
    for label in labels:
        if (other := seen.setdefault(label.casefold(), label)) != label:
            warn(f"{what} has both {other!r} and {label!r}, which count as two. If they are one, spell them alike.")
            return


def _present(cells: pd.Series) -> list[object]:
    return [cell for cell in cells.dropna().unique() if str(cell).strip().lower() not in MISSING]


def _code(label: str) -> float:
    """A whole number is its own code, as in a raster. Any other label has one of 52 bits, from its hash."""
    if not label:
        return np.nan
    if _WHOLE.fullmatch(label):
        return float(label)
    digest = hashlib.sha256(label.encode(errors="replace")).digest()
    return float(2**52 + (int.from_bytes(digest[:7]) >> 4))
