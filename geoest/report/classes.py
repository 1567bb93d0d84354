"""What the report says of each class."""

from typing import Any

import pandas as pd

from geoest.fit.indicators.accuracy import ClassAccuracy
from geoest.fit.indicators.classes import Classified
from geoest.fit.indicators.fitted import legend_attributes
from geoest.io.write.categories import categories


def class_summary(observations: Classified, accuracy: ClassAccuracy | None) -> dict[str, Any]:
    """The scores of the whole map, and a row for each class."""
    found, right = (
        pd.Series() if accuracy is None else accuracy.shares_right(column).map("{:.0%}".format)
        for column in ("observed", "prediction")
    )
    drawn = categories("prediction", legend_attributes(observations), {})
    classes = zip(observations.categories, drawn.items(), observations.probabilities, observations.shares, strict=True)
    rows = [
        {"name": name, "colour": colour, "code": code, "output": output, "sites": f"{(shares > 0).sum():,}"}
        | {"found": found.get(each, "-"), "right": right.get(each, "-")}
        for each, (code, (name, colour)), output, shares in classes
    ]
    return {"scores": None if accuracy is None else accuracy.scores, "rows": rows}
