"""What is said of a run of many maps: a row of facts for each, and a few labelled lines for all."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from geoest.errors import counted, listed
from geoest.workflow.classes import class_facts
from geoest.workflow.run import Run
from geoest.workflow.summary import accuracy_facts, fit_facts, method_line, with_closing_fields
from geoest.workflow.surveys.parts import Part


class _Kind(NamedTuple):
    """The headings of the scores of a kind of map, and what they mean."""

    headings: tuple[str, ...]
    key: str


_AMOUNTS = _Kind(
    ("RMSE", "predicted", "covered"),
    "RMSE is the error to expect over the map, predicted its share of the variation, and covered the share of "
    "held-out samples inside their 95% intervals.",
)
_CLASSES = _Kind(
    ("right",), "For classes, right is the share of held-out samples at which the likeliest class is the true one."
)


def map_facts(part: Part, run: Run | None) -> dict[str, Any]:
    """Those of a single map; or, without a run, why there is none."""
    facts = {"variable": part.survey.samples.name, "step": part.subject.step, "points": part.sites, "empty": part.fault}
    if run is None:
        return facts | accuracy_facts(None)
    if of_classes := class_facts(run.fitted, run.class_accuracy if run.is_tested else None):
        return facts | fit_facts(run.predictor) | accuracy_facts(None) | of_classes
    values = run.fitted.observations.values
    spread = dict(zip(("minimum", "median", "maximum"), np.quantile(values, [0, 0.5, 1]).tolist(), strict=True))
    return facts | spread | fit_facts(run.predictor) | accuracy_facts(run.accuracy if run.is_tested else None)


def table_key(facts: dict[str, Any]) -> str:
    """What the headings of `summary_table` mean."""
    return " ".join(kind.key for kind in _kinds(facts))


def _kinds(facts: dict[str, Any]) -> list[_Kind]:
    """Of the maps that were made."""
    made = {_CLASSES if "legend" in each else _AMOUNTS for each in facts["maps"] if not each["empty"]}
    return [kind for kind in (_AMOUNTS, _CLASSES) if kind in made]


def summary_table(facts: dict[str, Any]) -> pd.DataFrame:
    """A row of text for each map."""
    rows = []
    for each in facts["maps"]:
        which = {"column": each["variable"]} if len(facts["variables"]) > 1 or facts["by"] is None else {}
        which |= {} if facts["by"] is None else {f"{facts['by']} ": each["step"]}  # it may be called like another
        scores, of_classes = each["held_out"], each.get("held_out_classes")
        rows.append(
            which
            | {
                "points": f"{each['points']:,}",
                "RMSE": f"{each['expected_rmse']:.4g}" if scores else "-",
                "predicted": f"{scores['explained']:.0%}" if scores else "-",
                "covered": f"{scores['coverage']:.0%}" if scores else "-",
                "right": f"{of_classes['accuracy']:.0%}" if of_classes else "-",
                "method": "empty" if each["empty"] else method_line(each),
                "model": each["empty"] or each["model"],
            }
        )
    idle = [heading for kind in {_AMOUNTS, _CLASSES}.difference(_kinds(facts)) for heading in kind.headings]
    return pd.DataFrame(rows).drop(columns=idle)


def summary_fields(facts: dict[str, Any]) -> dict[str, str | list[str]]:
    several = len(facts["variables"]) > 1
    fields = {
        "Points": f"{counted(facts['rows'], 'row')}, for {listed(facts['variables'])}",
        "Steps": _steps_line(facts),
        "Distances": f"in {facts['distance_unit']}",
        "Why": [f"{name}: {line}" if several else line for name, lines in facts["reasons"].items() for line in lines],
    }
    return with_closing_fields(fields, facts)


def _steps_line(facts: dict[str, Any]) -> str:
    if not (steps := facts["steps"]):
        return ""
    line = f"{counted(len(steps), facts['every'] or 'value')} of {facts['by']}, from {steps[0]} to {steps[-1]}"
    line += ", each from the mean of a site's rows in it" * bool(facts["every"])
    empty = sum(each["empty"] is not None for each in facts["maps"])
    return f"{line}; {counted(empty, 'map')} left empty" if empty else line
