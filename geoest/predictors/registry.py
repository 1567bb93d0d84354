"""The predictors by the name that `--method` takes. This module imports nothing heavy."""

import importlib
from typing import TYPE_CHECKING, NamedTuple

from geoest.errors import check_choice

if TYPE_CHECKING:
    from geoest.predictors.base import Predictor


class Method(NamedTuple):
    module: str
    name: str
    title: str


METHODS = {
    "simple": Method("kriging", "SimpleKriging", "simple kriging"),
    "ordinary": Method("kriging", "OrdinaryKriging", "ordinary kriging"),
    "universal": Method("kriging", "UniversalKriging", "universal kriging"),
    "drift": Method("external_drift", "ExternalDriftKriging", "kriging with external drift"),
    "redundancy": Method("redundancy", "RedundancyAnalysis", "redundancy analysis"),
    "pls": Method("pls", "SpatialPLS", "spatial PLS"),
    "idw": Method("inverse_distance", "InverseDistance", "inverse distance"),
    "kernel": Method("kernel_regression", "KernelRegression", "kernel regression"),
    "kernel-auto": Method("kernel_autoregression", "KernelAutoregression", "kernel autoregression"),
}


def predictor_class(method: str) -> "type[Predictor]":
    entry = METHODS[check_choice("method", method, METHODS)]
    found: type[Predictor] = getattr(importlib.import_module(f"geoest.predictors.{entry.module}"), entry.name)
    return found


def method_name(predictor: "Predictor") -> str:
    names = {entry.name: method for method, entry in METHODS.items()}
    return next(names[parent.__name__] for parent in type(predictor).__mro__ if parent.__name__ in names)
