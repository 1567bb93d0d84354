"""What is said of a run: as plain facts for JSON, and as labelled lines."""

from typing import Any

from geoest.errors import counted
from geoest.options import Tuning, option_names
from geoest.predictors.base import Predictor, state_of
from geoest.predictors.registry import METHODS
from geoest.spatial.crs import crs_name
from geoest.spatial.grid import Grid, describe_grid


def fit_facts(predictor: Predictor) -> dict[str, Any]:
    fitted = state_of(predictor)
    facts = {"points": len(fitted.observations), **fitted.tags(), "reasons": list(fitted.reasons)}
    if (coefficients := getattr(predictor, "coefficients", None)) is not None:
        facts["coefficients"] = coefficients.reset_index(names="term")
    return facts


def grid_facts(grid: Grid) -> dict[str, Any]:
    facts = {"shape": grid.shape, "resolution": grid.resolution, "bounds": grid.bounds}
    return {"grid": {**facts, "crs": grid.crs and crs_name(grid.crs), "description": describe_grid(grid)}}


def summary_fields(result: dict[str, Any]) -> dict[str, str | list[str]]:
    fields = {
        "Points": f"{result['points']:,} used of {counted(result['rows'], 'row')}, for {result['variable']}",
        "Method": method_line(result),
        "Model": result["model"],
        "Drift": _drift_lines(result.get("coefficients")),
        "Neighbourhood": result["neighbourhood"],
        "Why": result["reasons"],
        "Cross-validation": _score_lines(result["cross_validation"]),
        "Grid": result["grid"]["description"] if "grid" in result else "",
        "Targets": f"{result['targets']:,}" if "targets" in result else "",
        "Files": [str(file) for file in result["files"]],
        "To repeat": result["repeat"],
    }
    return {label: value for label, value in fields.items() if value}


def method_line(tags: dict[str, Any]) -> str:
    return ", ".join([METHODS[tags["method"]].title, *_settings(tags)])


def _settings(result: dict[str, Any]) -> list[str]:
    def worded(name: str, text: str) -> str:
        if text == "True":
            return name
        return f"{name} {text if name in ('transform', 'kernel') else format(float(text), '.6g')}"

    return [
        worded(name.replace("_", " "), result[name]) for name in ("transform", *option_names(Tuning)) if name in result
    ]


def _drift_lines(coefficients: Any) -> list[str]:
    rows = [] if coefficients is None else coefficients.to_numpy()
    return [f"{term}: {estimate:.5g} +/- {error:.3g}" for term, estimate, error in rows]


def _score_lines(scores: Any) -> str:
    if scores is None:
        return ""
    return (
        f"RMSE {scores['rmse']:.4g}, bias {scores['bias']:.2g}; the 95% intervals cover {scores['coverage']:.0%} "
        f"({counted(int(scores['count']), 'site')}, left out one at a time)"
    )
