"""Graphs from GAL files, GWT and KWT files, and edge lists."""

import re
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from geoest._types import FilePath, Floats, Integers
from geoest.errors import InputError, counted, listed
from geoest.io.files.encodings import text_file
from geoest.io.files.source import Source, opened
from geoest.io.tables.rows import read_rows, without_geometry
from geoest.options import Reading
from geoest.spatial.rows import named_rows
from geoest.spatial.values.columns import find_column, folded, quoted_cells
from geoest.spatial.values.numerals import is_number, parse_numbers

_ENDS = (("from", "to"), ("source", "target"), ("focal", "neighbor"), ("focal", "neighbour"), ("origin", "destination"))
_WEIGHTS = ("weight", "weights")
_COUNT = re.compile(r"[0-9]{1,12}")
_NO_COLUMN = {"unknown", "na", "null", "none", "record_order"}  # what programs write for "by row number"
_LONGEST_NAME = 8  # words


def read_links(path: FilePath, table: pd.DataFrame, ids: pd.Index | None, reading: Reading) -> csr_array:
    """Read the weights among the rows of a table.

    The file names them by `ids`; or else by the column that its header names; or else by row number.
    """
    size = len(table)
    with opened(
        path, Reading(encoding=reading.encoding, decimal=reading.decimal), unreached=("--header", "--layer")
    ) as source:
        is_edge_list = source.suffix not in (".gal", ".gwt", ".kwt")
        if is_edge_list:
            links, column = _edge_list(source, ids), None
        else:
            lines, column = _body(source, size)
            links = _gal_links(lines, size) if source.suffix == ".gal" else _gwt_links(lines, source)
        if links.empty:
            raise InputError("It lists no links. Check that it is the right file.")
        names = pd.concat([links["from"], links["to"]]).map(_text)
        if ids is None and column is not None:
            ids = _named_ids(table, column, source)
        rows, columns = (_row_numbers(names, size) if ids is None else _matched(names, ids)).reshape(2, -1)
        matrix = _matrix(rows, columns, links["weight"].to_numpy(np.float64), size)
        if is_edge_list and matrix.nnz and matrix.multiply(matrix.T).nnz == 0:
            source.warn(f"No link is listed in both directions, so its {counted(matrix.nnz, 'link')} run both ways.")
            return matrix + matrix.T
        return matrix


def site_ids(table: pd.DataFrame, column: str) -> pd.Index:
    """The ids in a column, or in the index if that has its name."""
    ids = table.index if column == table.index.name else pd.Index(table[find_column(table, column)])
    if ids.hasnans:
        rows = named_rows(table.index[ids.isna()])
        raise InputError(f"The column {column!r} is empty in {rows}. Give every site an id.")
    return ids


def _named_ids(table: pd.DataFrame, column: str, source: Source) -> pd.Index | None:
    """The column that the header names, if the table has it. Its name may hold spaces, and so may the layer's."""
    words = column.split()
    for name in (" ".join(words[start:]).strip("\"'") for start in range(len(words))):
        with suppress(InputError):
            column = name if name == table.index.name else find_column(table, name)
            break
    else:
        if folded(words[-1].strip("\"'")) not in _NO_COLUMN:
            source.warn(
                f"Its header names the column {words[-1][:60]!r}, which the table lacks, so its ids are taken as row "
                "numbers. That is right only if the rows are in the same order: if not, name the column with --id."
            )
        return None
    return site_ids(table, column)


def _body(source: Source, size: int) -> tuple[list[list[str]], str | None]:
    """The words of each line below the header, which is "n" or "0 n layer column", and what follows the layer."""
    with text_file(source).open() as stream:
        lines = [words for line in stream.read().split("\n") if (words := line.split()) and words[0] != "#"]
    header, *lines = lines or [[""]]
    count = header[0] if len(header) == 1 else header[1]
    is_link = len(header) == 3 and all(map(is_number, header))
    if is_link or not (_COUNT.fullmatch(header[0]) and _COUNT.fullmatch(count)):
        raise InputError("Its first line must give the number of sites, as 97 or 0 97 LAYER COLUMN. Add that line.")
    if int(count) != size:
        raise InputError(f"It is a graph of {counted(int(count), 'site')}, not {size:,}. Use one made for this table.")
    if not lines:
        raise InputError("It ends after its first line. Export it again.")
    return lines, " ".join(header[3:][-_LONGEST_NAME:]) or None


def _gal_links(lines: list[list[str]], size: int) -> pd.DataFrame:
    links, remaining = [], iter(lines)
    for words in remaining:
        if len(words) != 2 or not _COUNT.fullmatch(words[1]):
            raise InputError(f"{' '.join(words)[:60]!r} is not an id and its number of neighbours. Export it again.")
        site, count = words[0], int(words[1])
        neighbours = next(remaining, []) if count else []
        if len(neighbours) != count:
            raise InputError(f"Site {site} should have {count} neighbours, but lists {len(neighbours)}. Correct it.")
        links += [(site, site, 0.0), *((site, other, 1.0) for other in neighbours)]
    if (described := len({link[0] for link in links})) != size:
        raise InputError(
            f"It describes {counted(described, 'site')}, not {size:,}. It may be cut short: export it again."
        )
    return pd.DataFrame(links, columns=["from", "to", "weight"])


def _gwt_links(lines: list[list[str]], source: Source) -> pd.DataFrame:
    if odd := [words for words in lines if len(words) != 3]:
        raise InputError(f"{' '.join(odd[0])[:60]!r} is not two ids and a weight. Correct the line.")
    links = pd.DataFrame(lines, columns=["from", "to", "weight"])
    return links.assign(weight=_weights(links["weight"], source))


def _weights(cells: pd.Series, source: Source) -> Floats:
    values, unreadable = parse_numbers(cells, source.reading.decimal)
    if unreadable.any():
        raise InputError(
            f"The weight {quoted_cells(cells[unreadable])} cannot be read. Write a plain number; if its comma is "
            "a decimal mark, say so with --decimal ,"
        )
    return values


def _edge_list(source: Source, ids: pd.Index | None) -> pd.DataFrame:
    table = without_geometry(read_rows(source))
    columns = {folded(name): name for name in table.columns}
    weight = next((columns[name] for name in _WEIGHTS if name in columns), None)
    named = [[columns[start], columns[end]] for start, end in _ENDS if start in columns and end in columns]
    ends = named[0] if named else [name for name in table.columns if name != weight]
    if len(ends) != 2 or (not named and ids is not None and set(ends) <= set(ids.map(_text))):
        raise InputError(
            f"Its columns are {listed(map(repr, table.columns))}. Start an edge list with a header that names "
            "the columns from, to and, if there is one, weight."
        )
    if unused := [name for name in table.columns if name not in (*ends, weight)]:
        source.warn(f"Ignored {listed(map(repr, unused))}. Weights are read only from a column named weight.")
    if gaps := int(table[ends].isna().any(axis=1).sum()):
        raise InputError(f"An id is missing in {counted(gaps, 'row')}. Complete or remove them.")
    weights = 1.0 if weight is None else _weights(table[weight], source)
    return pd.DataFrame({"from": table[ends[0]], "to": table[ends[1]], "weight": weights})


def _text(name: Any) -> str:
    return str(int(name)) if isinstance(name, float) and name.is_integer() else str(name).strip()


def _matched(names: pd.Series, ids: pd.Index) -> Integers:
    known = ids.map(_text)
    if not known.is_unique:
        repeated = listed(known[known.duplicated()].unique(), 5)
        raise InputError(f"The column {ids.name!r} repeats the ids {repeated}. Give every site its own.")
    rows: Integers = known.get_indexer(names)
    if ids.dtype.kind in "iuf" and (rows < 0).any():  # 007 and 7.0 both name the number 7
        rows[rows < 0] = ids.get_indexer(pd.to_numeric(names[rows < 0], errors="coerce"))
    if len(unknown := names[rows < 0].unique()):
        raise InputError(
            f"It has {counted(len(unknown), 'id')} not in the column {ids.name!r} ({listed(unknown, 5)}). "
            "Name the column that it was made with in --id."
        )
    return rows


def _row_numbers(names: pd.Series, size: int) -> Integers:
    numbers = pd.to_numeric(names, errors="coerce").to_numpy(np.float64)
    remedy = "Name the table's column of ids with --id."
    if len(odd := names[~np.isin(numbers, np.arange(size + 1))].unique()):
        raise InputError(f"Its ids ({listed(odd, 5)}) are not the numbers of the table's {size:,} rows. {remedy}")
    from_zero, from_one = numbers.min() == 0, numbers.max() == size
    if from_zero == from_one:
        raise InputError(
            f"Its ids run from {numbers.min():.0f} to {numbers.max():.0f}, which does not show whether the "
            f"{size:,} rows are numbered from 0 or from 1. {remedy}"
        )
    rows: Integers = numbers.astype(np.int64) - int(from_one)
    return rows


def _matrix(rows: Integers, columns: Integers, weights: Any, size: int) -> csr_array:
    if wrong := int((~np.isfinite(weights) | (weights < 0)).sum()):
        raise InputError(f"It has {counted(wrong, 'missing, infinite or negative weight')}. Correct or remove them.")
    links = pd.DataFrame({"row": rows, "column": columns, "weight": weights})[rows != columns].drop_duplicates()
    if clashes := int(links.duplicated(["row", "column"]).sum()):
        raise InputError(f"It repeats {counted(clashes, 'link')} with another weight. List each link once.")
    return csr_array((links["weight"], (links["row"], links["column"])), shape=(size, size))
