"""Naming rows in a message, the same way everywhere."""

from collections.abc import Collection

from geoest.errors import listed


def named_rows(labels: Collection[object], most: int = 10) -> str:
    """Return "row 3" or "rows 3, 50", for the labels that the rows have in their table. A file's run from 0."""
    return f"{'row' if len(labels) == 1 else 'rows'} {listed(labels, most)}"
