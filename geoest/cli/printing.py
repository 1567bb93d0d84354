"""All that the commands print. Users' text stays text: control characters are shown, never obeyed."""

import json
import math
import re
import sys
import time
from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

    from geoest.io.write.layout import AnyTile

_CONTROL = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
_ROWS_AT_AN_END = 20

ROW_NUMBERS = "Rows are counted from 0, which is the first row of data."

run_warnings: list[str] = []
"""The warnings of the command that is running."""


def say(text: str = "") -> None:
    """Print a result."""
    print(_harmless(text, sys.stdout.encoding))


def notice(text: str) -> None:
    """Print a warning, an error or a word on progress."""
    print(_harmless(text, sys.stderr.encoding), file=sys.stderr, flush=True)


def _harmless(text: str, encoding: str | None) -> str:
    shown = _CONTROL.sub(lambda match: ascii(match[0])[1:-1], text)
    return shown.encode(encoding or "utf-8", "backslashreplace").decode(encoding or "utf-8")


def say_fields(fields: Mapping[str, str | list[str]]) -> None:
    """Print labelled lines, aligned. A list takes a line for each item."""
    width = max(map(len, fields)) + 2
    for label, value in fields.items():
        for number, line in enumerate([value] if isinstance(value, str) else value):
            say(f"{'' if number else label:<{width}}{line}")


def say_table(table: "pd.DataFrame", *, index: bool = True) -> None:
    say(table.to_string(index=index, float_format=lambda number: f"{number:.5g}", na_rep="-"))


def say_rows(table: "pd.DataFrame") -> None:
    """Print a table of text, aligned on the left. Of a long one, print the rows at both ends."""
    rows = [list(table.columns), *table.to_numpy().tolist()]
    if len(table) > 2 * _ROWS_AT_AN_END:
        rows[1 + _ROWS_AT_AN_END : -_ROWS_AT_AN_END] = [["..."] + [""] * (table.shape[1] - 1)]
    widths = [max(map(len, cells)) for cells in zip(*rows, strict=True)]
    for row in rows:
        say("  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip())


def say_json(result: Mapping[str, Any]) -> None:
    """Print a result and the run's warnings as strict JSON: tables become lists of rows, and NaN null."""
    print(json.dumps(_plain({**result, "warnings": run_warnings}), indent=2, allow_nan=False, default=str))


def _plain(value: Any) -> Any:
    if hasattr(value, "to_dict"):
        value = value.to_dict("records") if value.ndim == 2 else value.to_dict()
    elif hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


class FitProgress:
    """Says how far each step of a fit has come, at most once in so many seconds. A quick step says nothing."""

    PATIENCE = 2.0

    def __init__(self) -> None:
        self._step, self._since, self._share = "", 0.0, 0.0

    def __call__(self, step: str, share: float) -> None:
        now = time.monotonic()
        if step != self._step or not share:
            self._step, self._since, self._share = step, now, 0.0
        elif now - self._since >= self.PATIENCE and share > self._share:
            self._since, self._share = now, share
            notice(f"{step}: {share:.0%}")


def with_progress(tiles: "Iterable[AnyTile]", cells: int, quiet: bool) -> "Iterator[AnyTile]":
    """Pass tiles on, drawing a bar on a terminal, and elsewhere a line at each tenth of a large map."""
    if quiet or not sys.stderr.isatty():
        done = 0
        for tile in tiles:
            before, done = done, done + _cells(tile)
            if not quiet and cells >= 250_000 and 10 * done // cells > 10 * before // cells:
                notice(f"Progress: {100 * done // cells}%")
            yield tile
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as progress:
        task = progress.add_task("Mapping", total=cells)
        for tile in tiles:
            progress.advance(task, _cells(tile))
            yield tile


def _cells(tile: "AnyTile") -> int:
    return int(math.prod(side.stop - side.start for side in tile[0][-2:]))
