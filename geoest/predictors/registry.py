"""The predictors by the name that `--method` takes. This module imports nothing heavy."""

import importlib
from typing import Any, NamedTuple

from geoest.errors import check_choice


class Entry(NamedTuple):
    module: str
    name: str
    title: str


METHODS = {
    "simple": Entry("kriging", "SimpleKriging", "simple kriging"),
    "ordinary": Entry("kriging", "OrdinaryKriging", "ordinary kriging"),
    "universal": Entry("kriging", "UniversalKriging", "universal kriging"),
    "drift": Entry("external_drift", "ExternalDriftKriging", "kriging with external drift"),
    "redundancy": Entry("redundancy", "RedundancyAnalysis", "redundancy analysis"),
    "pls": Entry("pls", "SpatialPLS", "spatial PLS"),
    "idw": Entry("inverse_distance", "InverseDistance", "inverse distance"),
    "kernel": Entry("kernel.regression", "KernelRegression", "kernel regression"),
    "kernel-auto": Entry("kernel.autoregression", "KernelAutoregression", "kernel autoregression"),
}
"""Those that any column of numbers suits."""
ALL_METHODS = METHODS | {
    "cokriging": Entry("cokriging", "CoKriging", "co-kriging"),
    "indicator": Entry("indicator", "IndicatorKriging", "indicator kriging"),
}


def predictor_class(method: str) -> Any:
    entry = ALL_METHODS[check_choice("method", method, ALL_METHODS)]
    return getattr(importlib.import_module(f"geoest.predictors.{entry.module}"), entry.name)


def method_name(kind: type) -> str:
    """The name of a class, or of the one that it derives from. A class that is not listed yet has its own."""
    names = {entry.name: method for method, entry in ALL_METHODS.items()}
    return next((names[parent.__name__] for parent in kind.__mro__ if parent.__name__ in names), kind.__name__)


def is_built_in(kind: type) -> bool:
    return method_name(kind) in ALL_METHODS and predictor_class(method_name(kind)) is kind
