"""The linear model of coregionalisation."""

import json
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

import numpy as np

from geoest._types import Floats
from geoest.covariance.models import MOST_STRUCTURES, Model, Nugget, Power, Structure
from geoest.errors import InputError, check_choice, listed

MOST_VARIABLES = 12
_ROUNDING = 1e-10  # of a correlation
_DIGITS = 5


class Coregionalisation(Model):
    """The covariance of several variables: a sum of structures, each multiplied by a matrix of sills.

    ``str(model)`` is the text that `parse_model` and ``--model`` read. `structures`, `sill` and `nugget` describe the
    first variable.

    Parameters
    ----------
    variables
        Their names, in the order of the matrices' rows.
    terms
        Pairs of a structure, whose own sill is left at 1, and its symmetric positive semi-definite matrix.

    Examples
    --------
    >>> import geoest as ge
    >>> nugget = ge.Nugget(), [[0.4, 0.7], [0.7, 11]]
    >>> spherical = ge.Spherical(range=1200), [[0.3, 3.3], [3.3, 70]]
    >>> ge.Coregionalisation(["Cd", "Ni"], [nugget, spherical]).marginal("Ni")
    Nugget(sill=11) + Spherical(sill=70, range=1200)
    """

    _is_a_sum = False
    _variables: tuple[str, ...]
    _terms: tuple[tuple[Structure, Floats], ...]

    def __init__(self, variables: Sequence[str], terms: Sequence[tuple[Structure, Any]]) -> None:
        names = _checked_names(variables)
        if not isinstance(terms, list | tuple) or not 1 <= len(terms) <= MOST_STRUCTURES:
            raise InputError(f"A coregionalisation has a list of 1 to {MOST_STRUCTURES} (structure, matrix) pairs.")
        vars(self).update(_variables=names, _terms=tuple(_checked_term(term, names) for term in terms))
        super().__init__(*self.marginal(names[0]).structures)

    @property
    def variables(self) -> tuple[str, ...]:
        """The names, in the order of the matrices' rows."""
        return self._variables

    @property
    def terms(self) -> tuple[tuple[Structure, Floats], ...]:
        """Each structure, with a copy of its matrix."""
        return tuple((structure, matrix.copy()) for structure, matrix in self._terms)

    def marginal(self, variable: str) -> Model:
        """The model of one variable alone."""
        row = self._row(variable)
        return Model(*(structure._replace(sill=matrix[row, row]) for structure, matrix in self._terms))

    def variogram(
        self, distance: Any, *, azimuth: float | None = None, between: tuple[str, str] | None = None
    ) -> Floats:
        """The cross-semivariance `between` two variables, at each distance along `azimuth`.

        By default it is the first variable's own semivariance, along each structure's major axis.
        """
        if between is not None and (isinstance(between, str) or len(between) != 2):
            raise InputError(f"between names two variables, such as {self._variables[:2]}, not {between!r}.")
        entry = (0, 0) if between is None else tuple(map(self._row, between))
        return np.asarray(sum(sills[entry] * part.variogram(distance, azimuth=azimuth) for part, sills in self._terms))

    def __add__(self, other: Model) -> NoReturn:
        raise InputError("A coregionalisation cannot be added to. Make a new one with one more (structure, matrix).")

    __radd__ = __add__

    def __repr__(self) -> str:
        terms = ", ".join(f"({_without_sill(part)}, {_matrix_text(matrix)})" for part, matrix in self._terms)
        return f"Coregionalisation({json.dumps(self._variables, ensure_ascii=False)}, [{terms}])"

    def _identity(self) -> tuple[object, ...]:
        return self._variables, *((part._identity(), matrix.tobytes()) for part, matrix in self._terms)

    def _changed(self, change: Callable[[Structure], Structure]) -> "Coregionalisation":
        changed = [(change(part), matrix) for part, matrix in self._terms]
        terms = [(part._replace(sill=1.0), part.sill * matrix) for part, matrix in changed]
        return Coregionalisation(self._variables, terms)

    def _row(self, variable: str) -> int:
        return self._variables.index(check_choice("variable", variable, self._variables))


def among(model: Coregionalisation, variables: Sequence[str]) -> Coregionalisation:
    """The model of some of its variables, in this order."""
    rows = [model._row(name) for name in variables]
    return Coregionalisation(variables, [(part, matrix[np.ix_(rows, rows)]) for part, matrix in model.terms])


def total_sills(model: Coregionalisation) -> Floats:
    """The (v, v) covariance at one place."""
    return np.asarray(sum(matrix for _, matrix in model.terms))


def nugget_sills(model: Coregionalisation) -> Floats:
    return np.asarray(sum(matrix * isinstance(part, Nugget) for part, matrix in model.terms))


def tidied(model: Coregionalisation, factor: float = 1.0) -> Coregionalisation:
    """With every sill multiplied, and cut to a few digits so that the text is short. The matrices stay valid."""
    cut = np.vectorize(lambda sill: float(f"{sill:.{_DIGITS}g}"))
    terms = []
    for part, matrix in model.terms:
        sills = cut(factor * matrix)
        if least_eigenvalue(sills) < 0:  # rounding moves each correlation by 1e-4 at most
            sills = cut(factor * matrix * (1 + 2e-4 * len(matrix) * np.eye(len(matrix))))
        terms.append((part, sills))
    return Coregionalisation(model.variables, terms)


def least_eigenvalue(matrix: Floats, variances: Floats | None = None) -> float:
    """With each variable in units of its standard deviation: by default, that on the matrix's diagonal."""
    deviations = np.sqrt(np.diag(matrix) if variances is None else variances)
    deviations[deviations == 0] = 1.0
    return float(np.linalg.eigvalsh(matrix / deviations / deviations[:, None])[0])


def _checked_names(variables: Sequence[str]) -> tuple[str, ...]:
    names = tuple(variables) if np.ndim(np.array(variables, dtype=object)) == 1 else ()
    if not 2 <= len(names) <= MOST_VARIABLES or not all(isinstance(name, str) for name in names):
        raise InputError(
            f'A coregionalisation needs the names of 2 to {MOST_VARIABLES} variables, such as ["Cd", "Ni"], '
            f"not {variables!r:.80}."
        )
    if len(set(names)) < len(names):
        raise InputError(f"Each variable of a coregionalisation needs a name of its own: {listed(names)}.")
    return tuple(map(str, names))


def _checked_term(term: Any, names: tuple[str, ...]) -> tuple[Structure, Floats]:
    if not isinstance(term, list | tuple) or len(term) != 2 or not isinstance(term[0], Structure):
        raise InputError(
            "Each term of a coregionalisation is one structure and its matrix, such as "
            f"(Spherical(range=1200), [[0.3, 3.3], [3.3, 70]]), not {term!r:.80}."
        )
    if isinstance(part := term[0], Power):
        raise InputError("A coregionalisation needs structures with a sill, and Power has none. Use another family.")
    if part.sill != 1:
        raise InputError(f"In a coregionalisation the matrix holds the sills. Leave the sill out of {part}.")
    return part, _checked_matrix(term[1], f"The matrix of {_without_sill(part)}", names)


def _checked_matrix(given: Any, what: str, names: tuple[str, ...]) -> Floats:
    try:
        matrix = np.array(given, dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        matrix = np.empty(0)
    if matrix.shape != (len(names),) * 2 or not (np.abs(matrix) <= 1e100).all():
        raise InputError(
            f"{what} must be {len(names)} by {len(names)} finite numbers, a row for each of {listed(names)}."
        )
    invalid = f"{what} is not positive semi-definite, so it would give negative variances"
    if (variances := np.diag(matrix)).min() < 0:
        raise InputError(f"{invalid}: the sill of {names[variances.argmin()]!r} is negative. Make it 0 or more.")
    most = np.outer(np.sqrt(variances), np.sqrt(variances))
    if (np.abs(matrix - matrix.T) > _ROUNDING * most).any():
        raise InputError(f"{what} is not symmetric. Give each two variables the same sill both ways.")
    if len(beyond := np.argwhere(np.abs(matrix) > most * (1 + _ROUNDING))):
        first, second = beyond[0]
        raise InputError(
            f"{invalid}: the sill between {names[first]!r} and {names[second]!r} is {matrix[first, second]:g}. Keep "
            f"its size within {most[first, second]:g}, the root of the product of their own, or give no model."
        )
    if least_eigenvalue(matrix) < -_ROUNDING * len(names):
        raise InputError(
            f"{invalid}: its correlations contradict each other. Make the sills off the diagonal smaller, or give no "
            "model to fit one."
        )
    return np.asarray((matrix + matrix.T) / 2 + 0.0)


def _without_sill(part: Structure) -> str:
    return str(part).replace("sill=1, ", "", 1).replace("(sill=1)", "()")


def _matrix_text(matrix: Floats) -> str:
    rows = (", ".join(repr(sill).removesuffix(".0") for sill in row) for row in matrix.tolist())
    return f"[[{'], ['.join(rows)}]]"
