"""Opening the pickles of every release. They name this module and `blank`, so neither may ever move.

A pickle of format 1 holds a predictor's whole inner state, and names the private modules of its day. Those that are
gone are imported as stand-ins, whose classes only keep what they are given. `migrated` takes the plain state from that.
"""

import importlib
import os
import sys
from collections.abc import Collection
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

from geoest.errors import InputError

FORMAT = 2
_GONE = {
    "engine": "covariances shared tree",
    "io": "bands sampling",
    "predictors": "covariates drift fitted kernel_autoregression kernel_regression kernels patterns transforms",
    "spatial": "raster",
    "workflow": "explanation",
}


def blank(kind: str | type) -> Any:
    """An empty instance of a class, or of the public class with that name."""
    return object.__new__(getattr(importlib.import_module("geoest"), kind) if isinstance(kind, str) else kind)


def migrated(state: dict[str, Any], options: Collection[str], ours: Collection[str]) -> dict[str, Any]:
    """A predictor's pickled state in the present format. `options` and `ours` name the attributes that geoest set."""
    if "_state" in state:
        return _from_format_1(state, options, ours)
    if state["format"] > FORMAT:
        raise InputError(f"This predictor was stored by a later geoest, in format {state['format']}. Upgrade geoest.")
    return state


def _from_format_1(old: dict[str, Any], options: Collection[str], ours: Collection[str]) -> dict[str, Any]:
    given, covariates = vars(old["_unfitted"]) if old["_unfitted"] else old, old["_covariates"]
    return {
        "options": {name: given[name] for name in options if name in given},
        "whereabouts": _whereabouts(covariates.given, covariates._rasters),
        "attributes": {name: value for name, value in old.items() if name not in (*options, *ours, "reasons")},
        "fit": old["_state"] and _fit_of_format_1(old, [name for name in options if name != "covariates"]),
    }


def _fit_of_format_1(old: dict[str, Any], options: Collection[str]) -> dict[str, Any]:
    fitted = old["_state"]
    settled = {name: old[name] for name in options if name in old}
    if getattr(fitted.transform, "power", 0):  # its text had only six digits
        settled["transform"] = f"box-cox:{fitted.transform.power!r}".removesuffix(".0")
    return {
        "options": settled,
        "observations": {name: value for name, value in vars(fitted.measured).items() if name != "position"},
        "noise": fitted.setting.observations.noise,
        "search": _search(vars(fitted.setting.neighbourhood)),
        "reasons": old.get("reasons", ()),
    }


def _search(neighbourhood: dict[str, Any]) -> dict[str, Any]:
    if "wide" in neighbourhood:
        return _search(vars(neighbourhood["wide"])) | {"pls_threshold": neighbourhood["threshold"]}
    if "_stages" in neighbourhood:  # each sector of the finest layer had a sixteenth of the sites
        return {"near_and_far": 16 * int(neighbourhood["_stages"][0, 1])}
    return vars(neighbourhood["search"]) if "search" in neighbourhood else {"minimum": neighbourhood["minimum"]}


def _whereabouts(given: dict[str, Any], rasters: dict[str, Any]) -> dict[str, str]:
    found = {}
    for name, raster in rasters.items():
        if isinstance(given[name], str | os.PathLike):
            band, typed = raster._band, os.fspath(given[name])
            path = str(band._path if hasattr(band, "_path") else band._plane.encoding.get("source", band.name))
            choices = typed.rpartition(os.path.basename(band.name))[2]  # noqa: PTH119  (pathlib is slow to import)
            found[name] = path + choices
    return found


class _Relic:
    """An object of a private class that is gone."""

    def __new__(cls, *_: object) -> "_Relic":
        return super().__new__(cls)


class _StandIns:
    """The finder and the loader of the modules that are gone. Python asks it only once the real ones have failed."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        package, _dot, module = name.removeprefix("geoest.").partition(".")
        gone = name.startswith("geoest.") and module in _GONE.get(package, "").split()
        return ModuleSpec(name, self) if gone else None  # type: ignore[arg-type]

    def create_module(self, _: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = _stand_in


def _stand_in(name: str) -> Any:
    if name.startswith("__"):
        raise AttributeError(name)
    if name == "Explanation":
        return importlib.import_module("geoest.diagnostics.explanation").Explanation
    package = importlib.import_module("geoest")
    return getattr(package, name) if name in package.__all__ else _Relic


def install_stand_ins() -> None:
    sys.meta_path.append(_StandIns())
