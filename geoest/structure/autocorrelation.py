"""Global Moran's I and Geary's c, with their moments and tests."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, TypeAlias, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy import sparse, special

from geoest._types import Floats
from geoest.engine.kernels.compile import kernel
from geoest.errors import InputError, counted, listed
from geoest.spatial.rows import named_rows
from geoest.spatial.values.columns import numeric_column
from geoest.structure.columns import are_constant, without_geometry
from geoest.structure.permutations import ROUNDING, from_tails, p_value, permuted
from geoest.structure.weights import aligned_weights

Values: TypeAlias = pd.Series | pd.DataFrame | ArrayLike
PerColumn: TypeAlias = float | pd.Series
_Result = TypeVar("_Result", bound="Autocorrelation")
_FEWEST_SITES = 4  # the variances under randomisation divide by n - 3


@dataclass(frozen=True, repr=False, eq=False)
class Autocorrelation:
    """An index and its tests. Each number is a float, or a Series if a table of columns was given.

    Attributes
    ----------
    statistic, expected
        The index, and its mean in the absence of spatial structure.
    variance, z
        Its variance under randomisation, and ``(statistic - expected) / sqrt(variance)``.
    p_value
        From the permutations, or from `z` if there were none.
    variance_normal, z_normal, p_value_normal
        The same three for independent normal values, without permutations.
    total_variance, local_variance, autocovariance
        The first is the sum of the other two. Each site counts by its share of the graph's weight.
    table
        All of these, with a row for each column of values.
    """

    statistic: PerColumn
    expected: PerColumn
    variance: PerColumn
    z: PerColumn
    p_value: PerColumn
    variance_normal: PerColumn
    z_normal: PerColumn
    p_value_normal: PerColumn
    total_variance: PerColumn
    local_variance: PerColumn
    autocovariance: PerColumn
    table: pd.DataFrame
    permutations: int
    alternative: str

    _direction: ClassVar[int]
    """The sign of z under positive autocorrelation."""

    def __repr__(self) -> str:
        name, shown = type(self).__name__, self.table[["statistic", "expected", "z", "p_value"]]
        if isinstance(self.statistic, pd.Series):
            return f"{name}\n{shown.to_string(float_format='{:.4g}'.format, max_rows=20)}"
        return f"{name}({', '.join(f'{key}={value:.4g}' for key, value in shown.iloc[0].items())})"


@dataclass(frozen=True, repr=False, eq=False)
class Moran(Autocorrelation):
    """Moran's I, with the `values` in use and their `lag`: the mean of each site's neighbours, NaN if it has none."""

    values: pd.Series | pd.DataFrame
    lag: pd.Series | pd.DataFrame
    _direction = 1


class Geary(Autocorrelation):
    """Geary's c. Its z is negative where neighbours are alike."""

    _direction = -1


def moran(
    values: Values,
    graph: Any,
    *,
    permutations: int = 999,
    seed: int = 0,
    alternative: str = "greater",
    standardisation: str = "row",
    isolates: str = "keep",
) -> Moran:
    """Measure and test spatial autocorrelation with Moran's ``I = n z'Wz / (sum(W) z'z)``, z being centred.

    Parameters
    ----------
    values
        One column, or a table of them. A Series or DataFrame is matched to the graph by its index, an array
        by position.
    graph
        A libpysal Graph or W, such as `neighbour_graph` returns.
    permutations, seed
        How many times to shuffle the values among the sites. With 0, the p-value is the normal approximation.
    alternative
        "greater" looks for positive autocorrelation, "less" for negative, and "two-sided" for either.
    standardisation
        "row" makes each site's weights sum to 1. "global" scales all the weights by one number.
    isolates
        Sites without a neighbour: "keep" them in n, the mean and the variance, "drop" them, or "refuse".

    Returns
    -------
    Moran
        `statistic`, its `expected` value, and its `variance`, `z` and `p_value` under randomisation; the last three
        again for normal values, as `variance_normal` and so on; and `total_variance`, which is `local_variance` plus
        `autocovariance`. Each is a float, or a Series for a table, and `table` holds them all. `values` are those in
        use, and `lag` is the mean of each site's neighbours.

    Examples
    --------
    >>> import geoest as ge
    >>> sites = ge.read_points("data/meuse/meuse.shp")
    >>> result = ge.moran(sites["zinc"], ge.neighbour_graph(sites))
    >>> round(result.statistic, 2), result.p_value
    (0.49, 0.001)
    """
    sample = sample_on_graph(values, graph, standardisation, isolates)
    scaled = sample.centred / sample.centred.std(axis=0)
    observed, simulated = _simulate(2 * sparse.triu(sample.symmetric), scaled, permutations, seed)
    lag = pd.DataFrame(sample.lag(), sample.table.index, sample.table.columns)
    frames = {"values": sample.table, "lag": lag}
    extra = {name: frame.iloc[:, 0] if sample.single else frame for name, frame in frames.items()}
    return _tested(Moran, sample, observed, simulated, _moran_moments(sample), alternative, **extra)


def geary(
    values: Values,
    graph: Any,
    *,
    permutations: int = 999,
    seed: int = 0,
    alternative: str = "greater",
    standardisation: str = "row",
    isolates: str = "keep",
) -> Geary:
    """Measure and test spatial autocorrelation with Geary's ``c = sum(w_ij (x_i - x_j)^2) / (2 sum(W) s^2)``.

    Parameters
    ----------
    values, graph, permutations, seed, standardisation, isolates
        See `moran`.
    alternative
        As in `moran`: "greater" still looks for positive autocorrelation, which is c below 1.

    Returns
    -------
    Geary
        The attributes of `moran`'s result, without `values` and `lag`. `z` is ``(c - 1) / sd``, so it is negative
        where neighbours are alike: spdep reports it with the opposite sign.

    Examples
    --------
    >>> import geoest as ge
    >>> sites = ge.read_points("data/meuse/meuse.shp")
    >>> result = ge.geary(sites["zinc"], ge.neighbour_graph(sites))
    >>> round(result.statistic, 2), result.p_value
    (0.44, 0.001)
    """
    sample = sample_on_graph(values, graph, standardisation, isolates)
    form = sparse.diags(sample.shares) - 2 * sparse.triu(sample.symmetric)
    observed, simulated = _simulate(form, sample.centred / sample.centred.std(axis=0, ddof=1), permutations, seed)
    return _tested(Geary, sample, observed, simulated, _geary_moments(sample), alternative)


@dataclass(frozen=True)
class Sample:
    """Checked columns of numbers, and the weights among their rows."""

    table: pd.DataFrame
    single: bool
    matrix: sparse.csr_array

    @cached_property
    def centred(self) -> Floats:
        values: Floats = np.ascontiguousarray(self.table.to_numpy())
        shifted = values - values[0]  # exact for values close together, whose mean would be rounded
        return np.asarray(shifted - shifted.mean(axis=0))

    @cached_property
    def symmetric(self) -> sparse.csr_array:
        """The weights averaged with their transpose, and summing to 1. Neither index tells them from `matrix`."""
        return sparse.csr_array((self.matrix + self.matrix.T) / (2 * self.matrix.sum()))

    @cached_property
    def shares(self) -> Floats:
        return np.asarray(self.symmetric.sum(axis=1))

    def lag(self) -> Floats:
        sums = self.matrix.sum(axis=1)
        return np.asarray(self.matrix @ self.table.to_numpy() / np.where(sums > 0, sums, np.nan)[:, None])


def sample_on_graph(values: Values, graph: Any, standardisation: str, isolates: str) -> Sample:
    """Match values to a graph, refusing those whose autocorrelation is not defined."""
    table, single = _as_table(values)
    _check_size(len(table))
    labels = table.index if isinstance(values, pd.Series | pd.DataFrame) else None
    weights = aligned_weights(graph, labels, len(table), standardisation=standardisation, isolates=isolates)
    table = table.loc[weights.keep].set_axis(weights.labels)
    _check_size(len(table))
    for name, column in table.items():
        _check_column(name, column)
    return Sample(table, single, weights.matrix)


def _as_table(values: Any) -> tuple[pd.DataFrame, bool]:
    if np.ndim(values) not in (1, 2):
        raise InputError("The values must be a column or a table of numbers, such as sites['zinc'].")
    single = np.ndim(values) == 1
    if single:
        name = getattr(values, "name", None)
        values = pd.Series(values, name="values" if name is None else name)
    table = without_geometry(pd.DataFrame(values))
    if table.columns.empty:
        raise InputError("There is no column of values. Give one or more columns of numbers.")
    numbers = [_numbers(str(name), column) for name, column in table.items()]
    return pd.DataFrame(np.column_stack(numbers), table.index, table.columns), single


def _numbers(name: str, column: pd.Series) -> Floats:
    try:
        return numeric_column(column.to_frame(name), name)
    except InputError:
        if column.astype(str).str.match(r"\s*[-+<.]?\d").any():  # numbers, some of them unreadable
            raise
        raise InputError(
            f"Column {name!r} holds text ({listed(column.dropna().unique(), 3)}), and autocorrelation needs numbers. "
            "Leave it out, or code one category as 1 and the others as 0."
        ) from None


def _check_size(size: int) -> None:
    if size < _FEWEST_SITES:
        raise InputError(f"Autocorrelation needs at least {_FEWEST_SITES} sites with a value, not {size}.")


def _check_column(name: object, column: pd.Series) -> None:
    missing = column.index[~np.isfinite(column.to_numpy())]
    if len(missing):
        raise InputError(
            f"Column {name!r} has {counted(len(missing), 'missing or infinite value')}, in {named_rows(missing, 5)}. "
            "Take those rows out of the table, and use a graph of the rest."
        )
    if are_constant(column.to_numpy()):
        raise InputError(
            f"Column {name!r} is constant ({column.iloc[0]:g}), so it has no autocorrelation. Leave it out."
        )


def _simulate(form: Any, scaled: Floats, permutations: int, seed: int) -> tuple[Floats, Floats]:
    """A sparse quadratic form of each column, as it stands and with the rows shuffled."""
    terms, variables = sparse.coo_array(form), scaled.T.copy()
    rows, columns, weights = terms.row.astype(np.uint32), terms.col.astype(np.uint32), terms.data.copy()

    def index(order: NDArray[np.intp]) -> Floats:
        return _quadratic(rows, columns, weights, variables, order)

    return index(np.arange(len(scaled))), permuted(index, len(scaled), permutations, seed)


@kernel
def _quadratic(
    rows: NDArray[np.uint32], columns: NDArray[np.uint32], weights: Floats, variables: Floats, order: NDArray[np.intp]
) -> Floats:
    totals, values = np.empty(len(variables)), np.empty(len(order))
    for variable in range(len(variables)):
        for site in range(len(order)):
            values[site] = variables[variable, order[site]]
        total = 0.0
        for term in range(len(weights)):
            total += weights[term] * values[rows[term]] * values[columns[term]]
        totals[variable] = total
    return totals


def _constants(sample: Sample) -> tuple[float, float, float, Floats]:
    """n, Cliff and Ord's S1 and S2 for weights whose sum S0 is 1, and each column's kurtosis."""
    kurtosis = ((sample.centred / sample.centred.std(axis=0)) ** 4).mean(axis=0)
    return float(len(sample.table)), 2 * (sample.symmetric.data**2).sum(), 4 * (sample.shares**2).sum(), kurtosis


def _moran_moments(sample: Sample) -> tuple[float, Floats, float]:
    """The mean, and the variances under randomisation and under normality."""
    n, s1, s2, kurtosis = _constants(sample)
    mean = -1 / (n - 1)
    square = n * ((n * n - 3 * n + 3) * s1 - n * s2 + 3) - kurtosis * ((n * n - n) * s1 - 2 * n * s2 + 6)
    return mean, square / ((n - 1) * (n - 2) * (n - 3)) - mean**2, (n * n * s1 - n * s2 + 3) / (n * n - 1) - mean**2


def _geary_moments(sample: Sample) -> tuple[float, Floats, float]:
    n, s1, s2, kurtosis = _constants(sample)
    spread = (
        (n - 1) * s1 * (n * n - 3 * n + 3 - (n - 1) * kurtosis)
        - (n - 1) * s2 * (n * n + 3 * n - 6 - (n * n - n + 2) * kurtosis) / 4
        + (n * n - 3 - (n - 1) ** 2 * kurtosis)
    )
    return 1.0, spread / (n * (n - 2) * (n - 3)), ((2 * s1 + s2) * (n - 1) - 4) / (2 * (n + 1))


def _split(sample: Sample) -> dict[str, Floats]:
    centred = sample.centred - sample.shares @ sample.centred
    total, shared = sample.shares @ centred**2, (centred * (sample.symmetric @ centred)).sum(axis=0)
    return {"total_variance": total, "local_variance": np.maximum(total - shared, 0), "autocovariance": shared}


def _tested(
    kind: type[_Result],
    sample: Sample,
    observed: Floats,
    simulated: Floats,
    moments: tuple[float, Floats, float],
    alternative: str,
    **extra: Any,
) -> _Result:
    expected, randomised, normal = moments
    noise = ROUNDING / len(sample.table)
    if normal < noise:
        raise InputError("Every site is a neighbour of every other, so there is nothing to test. Use fewer neighbours.")
    numbers: dict[str, Any] = {"statistic": observed, "expected": expected}
    for suffix, variance in (("", randomised), ("_normal", normal)):
        z = (observed - expected) / np.sqrt(np.where(variance > noise, variance, np.nan))
        tail = from_tails(special.ndtr(-kind._direction * z), special.ndtr(kind._direction * z), alternative)
        numbers |= {f"variance{suffix}": np.maximum(variance, 0), f"z{suffix}": z, f"p_value{suffix}": tail}
    if len(simulated):
        numbers["p_value"] = p_value(kind._direction * observed, kind._direction * simulated, alternative)
    table = pd.DataFrame(numbers | _split(sample), sample.table.columns)
    fields: dict[str, Any] = {str(name): float(each.iloc[0]) if sample.single else each for name, each in table.items()}
    return kind(**fields, table=table, permutations=len(simulated), alternative=alternative, **extra)
