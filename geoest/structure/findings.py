"""Every test of autocorrelation on some columns of a table, and the results as tables."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from geoest.errors import InputError, counted, warn
from geoest.spatial.values.columns import numeric_column
from geoest.structure.autocorrelation import Geary, Moran, geary, moran
from geoest.structure.local import LEVEL, clusters, local_moran

_SPLIT = ["total_variance", "local_variance", "autocovariance"]


@dataclass(frozen=True)
class Finding:
    moran: Moran
    geary: Geary
    local: pd.DataFrame | None


def examine(table: pd.DataFrame, name: str, graph: Any, *, local: bool, standardisation: str, **test: Any) -> Finding:
    """Test one column, without the rows that lack a value. `test` holds the options that all the tests take."""
    values, links = _without_gaps(table, name, graph)
    finding = Finding(
        moran(values, links, standardisation=standardisation, **test),
        geary(values, links, standardisation=standardisation, **test),
        local_moran(values, links, **test) if local else None,
    )
    if finding.local is not None:
        _check_resolution(name, finding.local, test["permutations"], test.get("alternative"))
    return finding


def by_site(findings: dict[str, Finding]) -> pd.DataFrame:
    """A row for each site, with the lag and any local results of each column."""
    columns = {}
    for name, finding in findings.items():
        columns[f"{name}_lag"] = finding.moran.lag
        if (local := finding.local) is not None:
            parts = local.drop(columns="lag").rename(columns={"statistic": "moran"}).assign(cluster=clusters(local))
            parts = parts.astype({"quadrant": object, "cluster": object})
            columns |= {f"{name}_{part}": values for part, values in parts.items()}
    return pd.DataFrame(columns)


def by_column(findings: dict[str, Finding]) -> dict[str, pd.DataFrame]:
    """Tables with a row for each column: both indices, the split of the variance, and any counts of clusters."""
    moran = pd.concat([each.moran.table.assign(sites=len(each.moran.values)) for each in findings.values()])
    geary = pd.concat([each.geary.table for each in findings.values()])
    tables = {"moran": moran.drop(columns=_SPLIT), "geary": geary.drop(columns=_SPLIT), "split": moran[_SPLIT]}
    counts = {
        name: clusters(each.local).value_counts(sort=False) for name, each in findings.items() if each.local is not None
    }
    return tables | ({"clusters": pd.DataFrame(counts).rename_axis(None).T} if counts else {})


def _without_gaps(table: pd.DataFrame, name: str, graph: Any) -> tuple[pd.Series, Any]:
    values = pd.Series(numeric_column(table, name), table.index, name=name)
    known = values[np.isfinite(values)]
    if known.empty:
        raise InputError(f"Column {name!r} is empty. Choose another.")
    if len(known) == len(values):
        return values, graph
    warn(f"Left out {counted(len(values) - len(known), 'row')} with no value of {name!r}, and the links to them.")
    return known, graph.subgraph(known.index)


def _check_resolution(name: str, local: pd.DataFrame, permutations: int, alternative: str | None) -> None:
    least = (1 if alternative in ("greater", "less") else 2) / (permutations + 1)
    if count := int(((local["p_value"] <= least) & (local["p_adjusted"] > LEVEL)).sum()):
        warn(
            f"For {name!r}, {counted(count, 'site')} reached the smallest local p-value that {permutations:,} "
            "permutations allow, yet not significance. More --permutations may reveal clusters."
        )
