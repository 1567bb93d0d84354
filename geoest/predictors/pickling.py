"""A predictor as the plain state that its pickle holds, and back. Loading builds the engine again, but chooses nothing.

The state is a dict:

- "format": its version.
- "options": as they were given. A model is its text, and a `Search` the dict of its fields.
- "whereabouts": the absolute path of each covariate's file.
- "attributes": whatever a user or a subclass added.
- "fit": None, or a dict of the "options" that the fit settled, the "observations" in the data's units, the "noise" of
  each on the model's scale, the "search" in use, and the "reasons".
"""

import copy
import os
from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any

from geoest._stored import FORMAT, blank, migrated
from geoest.covariance.models import Model
from geoest.covariance.parsing import as_model
from geoest.engine.neighbourhoods import Search
from geoest.fit.covariates import Covariates
from geoest.fit.neighbours import NearAndFar, search_in_use
from geoest.fit.setting import Setting
from geoest.fit.transforms import fit_transform
from geoest.predictors.registry import is_built_in
from geoest.spatial.crs import as_crs, positions
from geoest.spatial.observations import Observations

_OBSERVED = ("name", "xy", "values", "covariates", "noise", "labels", "site", "tolerance")
_OURS = ("_covariates", "_state", "_unfitted", "_factorises", "_spread", "_lattice")


def reduced(predictor: Any) -> tuple[Any, ...]:
    """For `__reduce__`. Our own classes go by their public names, so that their files can move."""
    kind, names = type(predictor), [field.name for field in fields(predictor)]
    unfitted = predictor._unfitted or predictor
    state = {
        "format": FORMAT,
        "options": {name: _plain(getattr(unfitted, name)) for name in names},
        "whereabouts": predictor._covariates.whereabouts,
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
        predictor.covariates = Covariates(options["covariates"], state["whereabouts"])
    predictor.__post_init__()
    vars(predictor).update((name, options[name]) for name in options.keys() & {"covariates"})
    if state["fit"] is not None:
        _restore_fit(predictor, state["fit"])


def _fit_state(predictor: Any, names: list[str]) -> dict[str, Any]:
    fitted = predictor._state
    observations, search = fitted.observations, search_in_use(fitted.setting.neighbourhood)
    crs = observations.crs and observations.crs.srs
    return {
        "options": {name: _plain(getattr(predictor, name)) for name in names if name != "covariates"},
        "observations": {name: getattr(observations, name) for name in _OBSERVED} | {"crs": crs},
        "noise": fitted.setting.observations.noise,
        "search": {"near_and_far": search.size} if isinstance(search, NearAndFar) else _plain(search),
        "reasons": list(fitted.reasons),
    }


def _restore_fit(predictor: Any, fit: dict[str, Any]) -> None:
    predictor._unfitted = copy.copy(predictor)
    vars(predictor).update(_built(fit["options"]))
    crs = as_crs(fit["observations"]["crs"])
    observations = Observations(
        **fit["observations"] | {"crs": crs}, position=positions(fit["observations"]["xy"], crs)
    )
    transform = fit_transform(predictor.transform, observations)
    scaled = replace(transform.applied(observations), noise=fit["noise"])
    search = NearAndFar(fit["search"]["near_and_far"]) if "near_and_far" in fit["search"] else Search(**fit["search"])
    predictor._remember(scaled)
    predictor._adopt(Setting.of(scaled, predictor.model, search), transform, observations)
    predictor.reasons = fit["reasons"]


def _plain(option: Any) -> Any:
    if isinstance(option, Model):
        return str(option)
    if isinstance(option, Search):
        return dict(vars(option))
    if isinstance(option, Mapping):  # a Path of one system cannot be unpickled on another
        return {name: os.fspath(each) if isinstance(each, os.PathLike) else each for name, each in option.items()}
    return option


def _built(options: dict[str, Any]) -> dict[str, Any]:
    model, neighbours = options["model"], options["neighbours"]
    return options | {
        "model": None if model is None else as_model(model),
        "neighbours": Search(**neighbours) if isinstance(neighbours, dict) else neighbours,
    }
