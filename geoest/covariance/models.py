"""Covariance models: immutable structures that add up with `+`."""

import functools
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import FrozenInstanceError
from typing import Any, ClassVar, Self

import numpy as np
from scipy import special

from geoest._types import Floats
from geoest.errors import InputError, check_choice, check_number, listed

MOST_STRUCTURES = 32
_SMALLEST, _LARGEST = 1e-100, 1e100  # their squares and products stay within float64


class Model:
    """A sum of covariance structures, such as ``Nugget(0.05) + Spherical(sill=0.59, range=900)``.

    ``str(model)`` is the text that `parse_model` and ``--model`` read. Each structure is a model by itself.

    Parameters
    ----------
    *structures
        From 1 to 32 terms. Joining them with ``+`` gives the same.

    Examples
    --------
    >>> import geoest as ge
    >>> model = ge.Model(ge.Nugget(0.05), ge.Spherical(sill=0.59, range=900))
    >>> model
    Nugget(sill=0.05) + Spherical(sill=0.59, range=900)
    >>> model.variogram([0, 450, 900]).round(2).tolist()
    [0.0, 0.46, 0.64]
    """

    _parts: tuple["Structure", ...]
    _is_a_sum: ClassVar[bool] = True

    def __init__(self, *structures: "Structure") -> None:
        if not 1 <= len(structures) <= MOST_STRUCTURES:
            raise InputError(f"A model has from 1 to {MOST_STRUCTURES} structures, not {len(structures)}.")
        if others := [part for part in structures if not isinstance(part, Structure)]:
            raise InputError(
                f"Model takes single structures, such as Nugget(0.05), and not {others[0]!r:.60}. Join models with +, "
                "or read a model's text with parse_model."
            )
        vars(self)["_parts"] = structures

    @property
    def structures(self) -> tuple["Structure", ...]:
        """The terms of the sum, in order."""
        return self._parts

    @property
    def nugget(self) -> float:
        """The sill of the nugget, or 0."""
        return sum((part.sill for part in self.structures if isinstance(part, Nugget)), 0.0)

    @property
    def sill(self) -> float:
        """The variance: the sum of the partial sills, nugget included. Infinite with a `Power`."""
        return sum(part.sill for part in self.structures)

    def variogram(self, distance: Any, *, azimuth: float | None = None) -> Floats:
        """The semivariance at each distance along `azimuth`; by default along each structure's major axis."""
        distance = np.abs(np.asarray(distance, dtype=np.float64))
        azimuth = None if azimuth is None else check_number("The azimuth", azimuth)
        return np.sum([part._variogram(distance, azimuth) for part in self.structures], axis=0)  # type: ignore[no-any-return]

    def __add__(self, other: "Model") -> "Model":
        if not isinstance(other, Model) or not other._is_a_sum:
            return NotImplemented
        return Model(*self.structures, *other.structures)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self._identity())

    def _identity(self) -> tuple[object, ...]:
        """The same whether a range or the equivalent scale was given."""
        return tuple(
            (type(part), part.scale, *(value for key, value in part._given.items() if key not in ("range", "scale")))
            for part in self.structures
        )

    def _changed(self, change: "Callable[[Structure], Structure]") -> "Model":
        return summed([change(part) for part in self.structures])

    def __repr__(self) -> str:
        return " + ".join(part._text() for part in self.structures)

    def __setattr__(self, name: str, value: object) -> None:
        raise FrozenInstanceError("Models are immutable: make a new one.")


class Structure(Model):
    """One term of a model: ``sill * correlation(h / scale)``, with its own anisotropy.

    A family supplies `_correlation`, and `_range_per_scale` where its range is not its scale. `Spherical`
    describes the parameters.
    """

    _range_per_scale: ClassVar[float] = 1.0
    _given: dict[str, float]

    def __init__(
        self,
        sill: float = 1.0,
        *,
        range: float | None = None,
        scale: float | None = None,
        ratio: float = 1.0,
        azimuth: float = 0.0,
        vertical_ratio: float = 1.0,
    ) -> None:
        name = type(self).__name__
        if (range is None) == (scale is None):
            raise InputError(f"{name} needs either range= (practical) or scale= (gstat's range), not both.")
        key, length = ("range", range) if scale is None else ("scale", scale)
        check_number(f"The {key} of {name}", length, above=0)
        length = check_number(f"The {key} of {name}", length, least=_SMALLEST, most=_LARGEST)
        self._keep(sill=self._amount("sill", sill), **{key: length}, **self._anisotropy(ratio, azimuth, vertical_ratio))

    @property
    def structures(self) -> tuple["Structure", ...]:
        return (self,)

    @property
    def sill(self) -> float:
        """The partial sill."""
        return self._given["sill"]

    @property
    def scale(self) -> float:
        """The length in the family's formula, along the major axis."""
        return self._given.get("scale") or self._given["range"] / self._stretch()

    @property
    def range(self) -> float:
        """The practical range, along the major axis."""
        return self._given.get("range") or self._given["scale"] * self._stretch()

    @property
    def ratio(self) -> float:
        """The minor range over the major one."""
        return self._given.get("ratio", 1.0)

    @property
    def azimuth(self) -> float:
        """The direction of the major axis, in degrees clockwise from north."""
        return self._given.get("azimuth", 0.0)

    @property
    def vertical_ratio(self) -> float:
        """The vertical range over the major one."""
        return self._given.get("vertical_ratio", 1.0)

    def _correlation(self, lag: Floats) -> Floats:
        """The correlation at distances in units of `scale`."""
        raise NotImplementedError

    def _stretch(self) -> float:
        return self._range_per_scale

    def _variogram(self, distance: Floats, azimuth: float | None) -> Floats:
        return self.sill * (1 - self._correlation(self._reduced(distance, azimuth)))

    def _reduced(self, distance: Floats, azimuth: float | None) -> Floats:
        turn = 0.0 if azimuth is None else math.radians(azimuth - self.azimuth)
        return distance * math.hypot(math.cos(turn), math.sin(turn) / self.ratio) / self.scale

    def _replace(self, **changes: float) -> Self:
        """A copy with other parameters. A new range or scale takes the place of either."""
        lengths = {"range", "scale"} if {"range", "scale"} & changes.keys() else set()
        return type(self)(**{key: value for key, value in self._given.items() if key not in lengths} | changes)

    def _keep(self, **parameters: float) -> None:
        vars(self)["_given"] = vars(self).get("_given", {}) | parameters

    def _amount(self, key: str, value: float) -> float:
        return check_number(f"The {key} of {type(self).__name__}", value, least=0, most=_LARGEST) + 0.0

    def _anisotropy(self, ratio: float, azimuth: float, vertical_ratio: float) -> dict[str, float]:
        ratio = check_number("The ratio (minor range over major range)", ratio, least=1e-6, most=1)
        azimuth = check_number("The azimuth", azimuth) + 0.0
        what = "The vertical ratio (vertical range over major range)"
        vertical_ratio = check_number(what, vertical_ratio, least=1e-12, most=1e12)
        level = {"ratio": ratio, "azimuth": azimuth} if ratio != 1 or azimuth != 0 else {}
        return level | ({"vertical_ratio": vertical_ratio} if vertical_ratio != 1 else {})

    def _text(self) -> str:
        arguments = (f"{key}={repr(value).removesuffix('.0')}" for key, value in self._given.items())
        return f"{type(self).__name__}({', '.join(arguments)})"


class Nugget(Structure):
    """Variation at distances too short to resolve: correlation 1 at h = 0, and 0 elsewhere.

    Parameters
    ----------
    sill
        The variance of that variation.

    Examples
    --------
    >>> import geoest as ge
    >>> ge.Nugget(0.05).variogram([0, 1, 1000]).tolist()
    [0.0, 0.05, 0.05]
    """

    def __init__(self, sill: float = 1.0) -> None:
        self._keep(sill=self._amount("sill", sill))

    @property
    def scale(self) -> float:
        return 0.0

    @property
    def range(self) -> float:
        return 0.0

    def _variogram(self, distance: Floats, azimuth: float | None) -> Floats:
        return np.where(distance > 0, self.sill, 0.0)


class Spherical(Structure):
    """Correlation ``1 - 1.5 h/scale + 0.5 (h/scale)^3`` below `scale`, then 0. The range is `scale`.

    Parameters
    ----------
    sill
        The partial sill.
    range, scale
        Give one: the practical range, or the scale in the family's formula (gstat's range parameter).
    ratio
        The minor range over the major one.
    azimuth
        The direction of the major axis, in degrees clockwise from north.
    vertical_ratio
        For points in 3-D: the vertical range, in the unit of z, over the major one.

    Examples
    --------
    >>> import geoest as ge
    >>> model = ge.Spherical(sill=2, range=900, ratio=0.5, azimuth=30)
    >>> model.variogram([450, 900]).tolist()
    [1.375, 2.0]
    >>> model.variogram([225, 450], azimuth=120).round(3).tolist()
    [1.375, 2.0]
    """

    def _correlation(self, lag: Floats) -> Floats:
        lag = np.minimum(lag, 1.0)
        return 1 - lag * (1.5 - 0.5 * lag**2)


class Exponential(Structure):
    """Correlation ``exp(-h/scale)``. The range is ``3 scale``.

    Parameters
    ----------
    sill, range, scale, ratio, azimuth, vertical_ratio
        See `Spherical`.

    Examples
    --------
    >>> import geoest as ge
    >>> model = ge.Exponential(sill=1, range=900)
    >>> model.scale, model.variogram([300, 900]).round(2).tolist()
    (300.0, [0.63, 0.95])
    """

    _range_per_scale = 3.0

    def _correlation(self, lag: Floats) -> Floats:
        return np.exp(-lag)


class Gaussian(Structure):
    """Correlation ``exp(-(h/scale)^2)``. The range is ``sqrt(3) scale``.

    Parameters
    ----------
    sill, range, scale, ratio, azimuth, vertical_ratio
        See `Spherical`.

    Examples
    --------
    >>> import geoest as ge
    >>> ge.Gaussian(sill=1, range=900).variogram([90, 450, 900]).round(2).tolist()
    [0.03, 0.53, 0.95]
    """

    _range_per_scale = math.sqrt(3)

    def _correlation(self, lag: Floats) -> Floats:
        return np.exp(-(lag**2))


class HoleEffect(Structure):
    """Correlation ``sin(h/scale) / (h/scale)``. The range is `scale`.

    Parameters
    ----------
    sill, range, scale, ratio, azimuth, vertical_ratio
        See `Spherical`.

    Examples
    --------
    >>> import geoest as ge
    >>> ge.HoleEffect(sill=1, scale=100).variogram([100, 450, 770]).round(2).tolist()
    [0.16, 1.22, 0.87]
    """

    def _correlation(self, lag: Floats) -> Floats:
        return np.sinc(lag / np.pi)


class Matern(Structure):
    """Correlation ``2^(1-v) / Gamma(v) (h/scale)^v K_v(h/scale)``. The range is where it falls to ``exp(-3)``.

    Parameters
    ----------
    smoothness
        v, from 0.01 to 50. At 0.5 this is `Exponential`, and it nears `Gaussian` as v grows.
    sill, range, scale, ratio, azimuth, vertical_ratio
        See `Spherical`.

    Examples
    --------
    >>> import geoest as ge
    >>> ge.Matern(sill=1, range=900, smoothness=1.5).variogram([90, 450, 900]).round(2).tolist()
    [0.08, 0.69, 0.95]
    """

    def __init__(
        self,
        sill: float = 1.0,
        *,
        range: float | None = None,
        scale: float | None = None,
        smoothness: float = 1.5,
        ratio: float = 1.0,
        azimuth: float = 0.0,
        vertical_ratio: float = 1.0,
    ) -> None:
        super().__init__(sill, range=range, scale=scale)
        smoothness = check_number("The smoothness of Matern", smoothness, least=0.01, most=50)
        self._keep(smoothness=smoothness, **self._anisotropy(ratio, azimuth, vertical_ratio))

    @property
    def smoothness(self) -> float:
        return self._given["smoothness"]

    def _correlation(self, lag: Floats) -> Floats:
        v, lag = self.smoothness, np.asarray(np.minimum(lag, 700.0))
        with np.errstate(all="ignore"):
            # The series below serves at the shortest lags, and nothing is left at the longest.
            needed = (lag > 10 ** (-9 / min(v, 1))) & (lag < 700)
            bessel = np.where(lag < 1, np.inf, 0.0)
            bessel[needed] = special.kv(v, lag[needed])
            value = 2 / math.gamma(v) * ((lag / 2) ** v * bessel)
        # Where the Bessel function is skipped or overflows, two terms of the series are exact.
        return np.where(bessel < 1e290, value, 1 - lag**2 / (4 * max(v - 1, 1)))

    def _stretch(self) -> float:
        return _matern_range(self.smoothness)


@functools.lru_cache(maxsize=256)
def _matern_range(smoothness: float) -> float:
    """In units of the scale."""
    shape, low, high = Matern(scale=1, smoothness=smoothness), 0.0, 32.0
    for _ in range(12):
        lags = np.linspace(low, high, 33)
        beyond = max(1, int(np.argmax(shape._correlation(lags) <= math.exp(-3))))
        low, high = lags[beyond - 1], lags[beyond]
    return float(high)


class Power(Structure):
    """The variogram ``slope h^exponent``. It has no sill, so it needs weights that sum to 1.

    Parameters
    ----------
    slope
        The semivariance at a distance of 1.
    exponent
        Above 0 and below 2. At 1 the variogram is linear.
    ratio, azimuth, vertical_ratio
        See `Spherical`.

    Examples
    --------
    >>> import geoest as ge
    >>> ge.Power(slope=0.5, exponent=1.5).variogram([1, 4, 100]).round(2).tolist()
    [0.5, 4.0, 500.0]
    """

    def __init__(
        self, slope: float, exponent: float, *, ratio: float = 1.0, azimuth: float = 0.0, vertical_ratio: float = 1.0
    ) -> None:
        exponent = check_number("The exponent of Power", exponent, above=0, below=2)
        self._keep(
            slope=self._amount("slope", slope), exponent=exponent, **self._anisotropy(ratio, azimuth, vertical_ratio)
        )

    @property
    def slope(self) -> float:
        return self._given["slope"]

    @property
    def exponent(self) -> float:
        return self._given["exponent"]

    @property
    def sill(self) -> float:
        return math.inf

    @property
    def scale(self) -> float:
        return 1.0

    @property
    def range(self) -> float:
        return math.inf

    def _correlation(self, lag: Floats) -> Floats:
        """A generalised covariance: minus the variogram of unit slope."""
        return -(lag**self.exponent)

    def _variogram(self, distance: Floats, azimuth: float | None) -> Floats:
        return -self.slope * self._correlation(self._reduced(distance, azimuth))


FAMILIES: dict[str, type[Structure]] = {
    family.__name__: family for family in (Nugget, Spherical, Exponential, Gaussian, Matern, HoleEffect, Power)
}


def family_names(families: str | Iterable[str]) -> list[str]:
    """One name or several, in any letter case, as `FAMILIES` spells them."""
    spellings = {name.lower(): name for name in FAMILIES}
    given = [families] if isinstance(families, str) or not isinstance(families, Iterable) else families
    names = [check_choice("family", spellings.get(str(name).lower(), name), FAMILIES) for name in given]
    if not names:
        raise InputError(f"The list of families is empty. Choose from: {listed(FAMILIES)}.")
    return names


def spatial_structures(model: Model) -> Iterator[Structure]:
    """The structures other than the nugget."""
    return (part for part in model.structures if not isinstance(part, Nugget))


def sill_within(model: Model, distance: float) -> float:
    """The sill; or for a model that has none, its semivariance at this distance."""
    return model.sill if math.isfinite(model.sill) else float(model.variogram(distance))


def rounded(model: Model, digits: int = 6) -> Model:
    """The model with its parameters cut to a few significant digits, so that its text is short and exact."""
    parts = [
        part._replace(**{key: float(f"{value:.{digits}g}") for key, value in part._given.items()})
        for part in model.structures
    ]
    return summed(parts)


def perturbed(model: Model, parameter: str, factor: float) -> Model:
    """The model with every "range", every partial "sill" but the nugget's, or its "nugget" multiplied."""
    check_choice("parameter", parameter, ("range", "sill", "nugget"))
    if math.isinf(model.sill):
        raise InputError("Power has no range or sill to perturb, and no condition number. Use another family.")

    def changed(part: Structure) -> Structure:
        if isinstance(part, Nugget) != (parameter == "nugget"):
            return part
        key = "sill" if parameter != "range" else "range" if "range" in part._given else "scale"
        return part._replace(**{key: part._given[key] * factor})

    return model._changed(changed)


def multiplied(model: Model, factor: float) -> Model:
    """The model with all its variance multiplied, to five digits."""
    return rounded(perturbed(perturbed(model, "sill", factor), "nugget", factor), 5)


def summed(parts: list[Structure]) -> Model:
    return parts[0] if len(parts) == 1 else Model(*parts)
