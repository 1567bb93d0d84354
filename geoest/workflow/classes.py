"""What is said of a map of classes: as plain facts for JSON, and as labelled lines."""

from collections.abc import Mapping
from typing import Any

from geoest.errors import listed
from geoest.fit.fitted import Fitted
from geoest.fit.indicators.accuracy import ClassAccuracy
from geoest.fit.indicators.classes import Classified


def class_facts(fitted: Fitted, accuracy: ClassAccuracy | None) -> dict[str, Any]:
    """None at all for amounts."""
    if not isinstance(fitted.observations, Classified):
        return {}
    return {"legend": fitted.observations.legend, "held_out_classes": None if accuracy is None else accuracy.scores}


def class_fields(facts: Mapping[str, Any]) -> dict[str, str]:
    legend, scores = facts.get("legend", {}), facts.get("held_out_classes")
    fields = {"Classes": listed(name if name == str(code) else f"{code} = {name}" for code, name in legend.items())}
    if scores:
        fields["Expected error"] = (
            f"the likeliest class is right at {scores['accuracy']:.0%} of samples held out across gaps like the "
            f"map's, and the commonest class at {scores['commonest']:.0%}"
        )
    return fields
