"""What is said of a run: as plain facts for JSON, and as labelled lines."""

import ast
from typing import Any

from geoest.errors import counted, listed
from geoest.fit.distributions.limits import check_limits
from geoest.mapping.accuracy import Accuracy
from geoest.options import Tuning, option_names
from geoest.predictors.base import Predictor, state_of
from geoest.predictors.registry import ALL_METHODS
from geoest.spatial.crs import crs_name, distance_unit
from geoest.spatial.grid import Grid, describe_grid
from geoest.spatial.values.classes import label_of
from geoest.workflow.automatic.limits import limits_in_words
from geoest.workflow.classes import class_fields


def fit_facts(predictor: Predictor) -> dict[str, Any]:
    fitted = state_of(predictor)
    facts = {"points": len(fitted.observations), **fitted.tags(), "reasons": list(fitted.reasons)}
    facts["distance_unit"] = distance_unit(fitted.observations.crs)
    if fitted.observations.vertical is not None:
        facts["boreholes"] = int(fitted.observations.borehole.max()) + 1
    if (coefficients := getattr(predictor, "coefficients", None)) is not None:
        facts["coefficients"] = coefficients.reset_index(names="term")
    return facts


def accuracy_facts(accuracy: Accuracy | None) -> dict[str, Any]:
    if accuracy is None:
        return {"expected_rmse": None, "held_out": None}
    scores = {**accuracy.scores.to_dict(), "explained": accuracy.explained, "block_size": accuracy.gaps.block_size}
    return {"expected_rmse": accuracy.rmse, "held_out": scores}


def grid_facts(grid: Grid) -> dict[str, Any]:
    facts = {"shape": grid.shape, "resolution": grid.resolution, "bounds": grid.bounds}
    return {"grid": {**facts, "crs": grid.crs and crs_name(grid.crs), "description": describe_grid(grid)}}


def summary_fields(result: dict[str, Any]) -> dict[str, str | list[str]]:
    in_depth = f", in {counted(result['boreholes'], 'borehole')}" if "boreholes" in result else ""
    fields = {
        "Points": f"{result['points']:,} used of {counted(result['rows'], 'row')}, for {result['variable']}{in_depth}",
        "Method": method_line(result),
        "Model": result["model"],
        "Drift": _drift_lines(result.get("coefficients")),
        "Neighbourhood": result["neighbourhood"],
        "Distances": f"in {result['distance_unit']}",
        "Why": result["reasons"],
        "Expected error": _accuracy_line(result.get("expected_rmse"), result.get("held_out"), result.get("support")),
        **class_fields(result),
    }
    return with_closing_fields(fields, result)


def with_closing_fields(fields: dict[str, Any], result: dict[str, Any]) -> dict[str, str | list[str]]:
    """Add the lines that end the summary of any run, and leave out those that are empty."""
    fields = fields | {
        "Grid": result["grid"]["description"] if "grid" in result else "",
        "Levels": f"{result['z']} {listed(map(label_of, result['levels']), 20)}" if "levels" in result else "",
        "Targets": f"{result['targets']:,}" if "targets" in result else "",
        "Files": [str(file) for file in result["files"]],
        "To repeat": result.get("repeat"),
    }
    return {label: value for label, value in fields.items() if value}


def method_line(tags: dict[str, Any]) -> str:
    names = ["transform", "limits", "calibrated"]
    names += ["vertical_degree"] if tags.get("vertical_degree") != "0" else []
    names += [name for name in option_names(Tuning) if not name.startswith("secondary")]
    settings = (_setting(name.replace("_", " "), tags[name]) for name in names if name in tags)
    return ", ".join([ALL_METHODS[tags["method"]].title, *settings])


def _setting(name: str, text: str) -> str:
    """An option in words, from the text of its tag."""
    if name == "limits":
        return limits_in_words(check_limits(ast.literal_eval(text)))
    if text in ("True", "False"):
        return name if text == "True" else f"not {name}"
    return f"{name} {text}" if name in ("transform", "kernel") else f"{name} {float(text):.6g}"


def _drift_lines(coefficients: Any) -> list[str]:
    rows = [] if coefficients is None else coefficients.to_numpy()
    return [f"{term}: {estimate:.5g} +/- {error:.3g}" for term, estimate, error in rows]


def _accuracy_line(rmse: float | None, scores: Any, support: str | None) -> str:
    if rmse is None:
        return ""
    return (
        f"RMSE {rmse:.4g} over the map, which predicts {scores['explained']:.0%} of the variation; the 95% intervals "
        f"cover {scores['coverage']:.0%} of samples held out across gaps like the map's"
        + (f". That is at a point: the mean over a {support} is known better, as its variance says" if support else "")
    )
