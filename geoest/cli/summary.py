"""What `geoest interpolate` says about its run: as plain facts for JSON, as labelled lines, and as a page."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

from geoest.cli.options import Gridding, Tuning
from geoest.cli.printing import run_warnings
from geoest.errors import InputError, counted
from geoest.predictors.registry import METHODS

if TYPE_CHECKING:
    from geoest.predictors.base import Predictor

_MOST_VALIDATED = 2_000


def describe_fit(predictor: "Predictor", *, validated: bool) -> dict[str, Any]:
    facts = {"points": len(predictor._fitted.observations), **predictor._tags(), "reasons": list(predictor.reasons)}
    if hasattr(predictor, "coefficients"):
        facts["coefficients"] = predictor.coefficients.reset_index(names="term")
    return {**facts, "cross_validation": _scores(predictor) if validated else None}


def _scores(predictor: "Predictor") -> Any:
    from geoest.diagnostics.validation import validate

    try:
        with warnings.catch_warnings(action="ignore"):  # they would be about the held-out sites, not the map
            return validate(predictor, most=_MOST_VALIDATED).scores
    except InputError:
        return None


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


def check_report_name(path: Path) -> Path:
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"The report is a web page, and cannot be named {path}. End its name in .html.")
    return path.expanduser()


def write_report(
    path: Path,
    predictor: "Predictor",
    result: dict[str, Any],
    source: Path,
    outputs: list[str],
    gridding: Gridding,
    targets: Any,
) -> None:
    """Write the page for a map, or for `targets` if there are any."""
    from geoest.report.page import Run, write_page
    from geoest.workflow.inputs import choose_grid

    observations = predictor._fitted.observations
    with warnings.catch_warnings(action="ignore"):
        where = choose_grid(observations.xy, observations.crs, **vars(gridding)) if targets is None else targets
    told_elsewhere = ("Why", "Cross-validation", "To repeat")
    details = {label: lines for label, lines in summary_fields(result).items() if label not in told_elsewhere}
    run = Run(source.name, where, gridding.mask, outputs, details, run_warnings, result["repeat"], _MOST_VALIDATED)
    write_page(path, predictor, run)


def method_line(tags: dict[str, Any]) -> str:
    return ", ".join([METHODS[tags["method"]].title, *_settings(tags)])


def _settings(result: dict[str, Any]) -> list[str]:
    def worded(name: str, text: str) -> str:
        if text == "True":
            return name
        return f"{name} {text if name in ('transform', 'kernel') else format(float(text), '.6g')}"

    return [worded(name.replace("_", " "), result[name]) for name in ("transform", *vars(Tuning())) if name in result]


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
