"""Writing a figure, without a screen, together with a job's other files."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from geoest.errors import InputError
from geoest.io.files.staging import check_writable, staged
from geoest.io.write.results import check_table_format

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FORMATS = (".png", ".svg", ".pdf", ".jpg", ".jpeg")


def figure_path(path: object) -> Path:
    """Check that a name tells a format."""
    if not isinstance(path, str | os.PathLike) or Path(path).suffix.lower() not in _FORMATS:
        raise InputError(f"Cannot tell a figure's format from the name {path}. End it in .png, .svg or .pdf.")
    return Path(path).expanduser()


@contextmanager
def drawing(
    path: Path | None, *, inputs: Iterable[object], table: Path | None = None, size: tuple[float, float] = (7.0, 4.5)
) -> Iterator["Figure | None"]:
    """Yield a figure that is saved if the block succeeds, or None if there is no path.

    The path, and that of a table, are checked first. Files written inside the block land together with the figure.
    """
    check_writable([] if table is None else [check_table_format(table)], inputs := list(inputs))
    if path is None:
        with staged(inputs=inputs):
            yield None
        return
    path = figure_path(path)
    from matplotlib.figure import Figure

    with staged([path], inputs=inputs) as (temporary,):
        figure = Figure(figsize=size, dpi=150, layout="constrained")
        yield figure
        figure.savefig(temporary, bbox_inches="tight", pad_inches=0.15)
