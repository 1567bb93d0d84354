"""A predictor as the plain state that its pickle holds, and back. Loading builds the engine again, but chooses nothing.

The state is a dict:

- "format": its version.
- "options": as they were given. A model is its text, and a `Search` the dict of its fields.
- "whereabouts": the absolute path of each covariate's file, and "nodata": the codes declared for their cells.
- "attributes": whatever a user or a subclass added.
- "fit": None, or a dict of the "options" that the fit settled, the "observations" in the data's units, the "values" and
  "noise" that are kriged, the "search" in use, any "doubts", "calibration" and "roughness", and the "reasons" and the
  options "asked" of the automatic choice. Co-kriging adds, for each "secondary" variable, its "observations", "values"
  and "noise"; and indicator kriging, the "classes" and their "shares". A key that is younger than the state is absent.
  Observations in 3-D have a "z", and the fields of their "vertical" axis.
"""

import copy
import os
from collections.abc import Mapping
from dataclasses import asdict, fields, replace
from typing import Any

import numpy as np

from geoest._stored import FORMAT, blank, migrated
from geoest.covariance.models import Model
from geoest.covariance.parsing import as_model
from geoest.engine.neighbourhoods import Moving, Search
from geoest.errors import silenced
from geoest.fit.covariates import Covariates
from geoest.fit.distributions.calibration import Calibration
from geoest.fit.distributions.distribution import Shape
from geoest.fit.distributions.roughness import Around, Roughness
from geoest.fit.estimator import Estimator
from geoest.fit.indicators.classes import Classified
from geoest.fit.joint.observations import JointObservations
from geoest.fit.neighbours import EverySite, NearAndFar, SearchLike, search_in_use, sites_of
from geoest.fit.robust import Doubts
from geoest.predictors.registry import is_built_in
from geoest.spatial.crs import as_crs, positions
from geoest.spatial.depth.vertical import Vertical
from geoest.spatial.observations import Observations

_OBSERVED = ("name", "xy", "values", "covariates", "noise", "labels", "site", "tolerance", "bounds", "classes")
_OURS = ("_covariates", "_state", "_unfitted", "_factorises", "_own_outputs", "_spread", "_lattice")


def reduced(predictor: Any) -> tuple[Any, ...]:
    """For `__reduce__`. Our own classes go by their public names, so that their files can move."""
    kind, names = type(predictor), [field.name for field in fields(predictor)]
    unfitted = predictor._unfitted or predictor
    state = {
        "format": FORMAT,
        "options": {name: _plain(getattr(unfitted, name)) for name in names},
        "whereabouts": predictor._covariates.whereabouts,
        "nodata": predictor._covariates.nodata,
        "attributes": {name: value for name, value in vars(predictor).items() if name not in (*names, *_OURS)},
        "fit": None if predictor._state is None else _fit_state(predictor, names),
    }
    return blank, (kind.__name__ if is_built_in(kind) else kind,), state


def restore(predictor: Any, state: dict[str, Any]) -> None:
    """Fill a blank predictor. An option that is younger than the state takes its default."""
    state = migrated(state, [field.name for field in fields(predictor)], _OURS)
    defaults: dict[str, Any] = {field.name: field.default for field in fields(predictor)}
    options = defaults | _built(state["options"])
    vars(predictor).update(state["attributes"] | options)
    if "covariates" in options:  # unopened, since their files may be gone, and the rest must still load
        predictor.covariates = Covariates(options["covariates"], state["whereabouts"], state.get("nodata"))
    predictor.__post_init__()
    vars(predictor).update((name, options[name]) for name in options.keys() & {"covariates"})
    if state["fit"] is not None:
        _restore_fit(predictor, state["fit"])


def _fit_state(predictor: Any, names: list[str]) -> dict[str, Any]:
    fitted = predictor._state
    observations, search = fitted.observations, search_in_use(fitted.setting.neighbourhood)
    return {
        "options": {name: _plain(getattr(predictor, name)) for name in names if name != "covariates"},
        "observations": _plain_observations(observations),
        **_carried(observations),
        "values": fitted.setting.observations.values,
        "doubts": fitted.doubts and {name: getattr(fitted.doubts, name) for name in ("sites", "excess", "reach")},
        "calibration": fitted.calibration and asdict(fitted.calibration),
        "roughness": fitted.roughness and {"sizes": fitted.roughness.sizes, "weights": fitted.roughness.weights},
        "asked": fitted.asked and {name: _plain(value) for name, value in fitted.asked.items()},
        "noise": fitted.setting.observations.noise,
        "search": _plain(search),
        "reasons": list(fitted.reasons),
    }


def _restore_fit(predictor: Any, fit: dict[str, Any]) -> None:
    predictor._unfitted = copy.copy(predictor)
    vars(predictor).update(_built(fit["options"]))
    observations = _carrying(_observations(fit["observations"]), fit)
    transform = predictor._scale(observations)
    scaled = transform.applied(observations)
    scaled = replace(scaled, values=fit.get("values", scaled.values), noise=fit["noise"])
    predictor._remember(scaled)
    setting = predictor._setting_kind.of(scaled, predictor.model, _search(fit["search"]))
    parts: dict[str, Any] = {}
    if doubts := fit.get("doubts"):
        parts["doubts"] = Doubts(position=scaled.position[:, doubts["sites"]], **doubts)
    if calibration := fit.get("calibration"):
        parts["calibration"] = Calibration(**calibration | {"shape": Shape(**calibration["shape"])})
        parts["roughness"] = Roughness(Around(Moving(sites_of(scaled), Search(1))), **fit["roughness"])
    with silenced():
        predictor._adopt(Estimator.of(setting, predictor._rule(setting), transform, observations, **parts))
    asked = fit.get("asked") and _built(fit["asked"])
    method = predictor._state.method._replace(model_was_fitted=bool(asked) or predictor._state.method.model_was_fitted)
    predictor._state = replace(predictor._state, reasons=tuple(fit["reasons"]), asked=asked, method=method)


def _plain_observations(observations: Observations) -> dict[str, Any]:
    plain = {name: getattr(observations, name) for name in _OBSERVED}
    if observations.vertical is not None:
        plain |= {"z": observations.z, "vertical": asdict(observations.vertical)}
    return plain | {"crs": observations.crs and observations.crs.srs}


def _observations(plain: dict[str, Any]) -> Observations:
    plain = plain | {"crs": as_crs(plain["crs"])}
    if "vertical" not in plain:
        return Observations(**plain, position=positions(plain["xy"], plain["crs"]))
    vertical = Vertical(**plain.pop("vertical"))
    position = vertical.positions(np.column_stack([plain["xy"], plain["z"]]), plain["crs"])
    return Observations(**plain, vertical=vertical, position=position)


def _carried(observations: Observations) -> dict[str, Any]:
    if isinstance(observations, Classified):
        return {"classes": list(observations.categories), "shares": observations.shares}
    if not isinstance(observations, JointObservations):
        return {}
    secondary = [
        {"observations": _plain_observations(each.measured), "values": each.kriged.values, "noise": each.kriged.noise}
        for each in observations.secondary
    ]
    return {"secondary": secondary}


def _carrying(observations: Observations, fit: dict[str, Any]) -> Observations:
    if "classes" in fit:
        return Classified.of(observations, tuple(fit["classes"]), fit["shares"])
    if "secondary" not in fit:
        return observations
    joint = JointObservations.of(observations, [_observations(each["observations"]) for each in fit["secondary"]])
    secondary = (
        each._replace(kriged=replace(each.measured, values=stored["values"], noise=stored["noise"]))
        for each, stored in zip(joint.secondary, fit["secondary"], strict=True)
    )
    return replace(joint, secondary=tuple(secondary))


def _plain(option: Any) -> Any:
    if isinstance(option, Model):
        return str(option)
    if isinstance(option, Search):
        return {name: each for name, each in vars(option).items() if name != "vertical_ratio" or each is not None}
    if isinstance(option, NearAndFar):
        return {"near_and_far": option.size}
    if isinstance(option, EverySite):
        return {"every_site": True}
    if isinstance(option, Mapping):  # a Path of one system cannot be unpickled on another
        return {name: os.fspath(each) if isinstance(each, os.PathLike) else each for name, each in option.items()}
    return option


def _search(plain: dict[str, Any]) -> SearchLike:
    if "near_and_far" in plain:
        return NearAndFar(plain["near_and_far"])
    return EverySite() if "every_site" in plain else Search(**plain)


def _built(options: dict[str, Any]) -> dict[str, Any]:
    model, neighbours = options.get("model"), options.get("neighbours", "auto")
    return options | {
        "model": None if model is None else as_model(model),
        "neighbours": Search(**neighbours) if isinstance(neighbours, dict) else neighbours,
    }
