"""What is said of a run: as plain facts for JSON, and as labelled lines."""

from typing import Any

from geoest.errors import counted, listed
from geoest.mapping.accuracy import Accuracy
from geoest.options import Tuning, option_names
from geoest.predictors.base import Predictor, state_of
from geoest.predictors.registry import ALL_METHODS
from geoest.spatial.classes import label_of
from geoest.spatial.crs import crs_name, distance_unit
from geoest.spatial.grid import Grid, describe_grid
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
        "Grid": result["grid"]["description"] if "grid" in result else "",
        "Levels": f"{result['z']} {listed(map(label_of, result['levels']), 20)}" if "levels" in result else "",
        "Targets": f"{result['targets']:,}" if "targets" in result else "",
        "Files": [str(file) for file in result["files"]],
        "To repeat": result.get("repeat"),
    }
    return {label: value for label, value in fields.items() if value}


def method_line(tags: dict[str, Any]) -> str:
    return ", ".join([ALL_METHODS[tags["method"]].title, *_settings(tags)])


def _settings(result: dict[str, Any]) -> list[str]:
    def worded(name: str, text: str) -> str:
        if name == "limits":
            low, high = (each if each == "None" else f"{float(each):g}" for each in text.strip("()").split(", "))
            return (
                f"at least {low}" if high == "None" else f"at most {high}" if low == "None" else f"from {low} to {high}"
            )
        if text in ("True", "False"):
            return name if text == "True" else f"not {name}"
        return f"{name} {text if name in ('transform', 'kernel') else format(float(text), '.6g')}"

    return [
        worded(name.replace("_", " "), result[name])
        for name in ("transform", "limits", "calibrated", "vertical_degree", *option_names(Tuning))
        if name in result and not name.startswith("secondary") and (name, result[name]) != ("vertical_degree", "0")
    ]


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
