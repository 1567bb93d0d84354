"""Setting predicted classes beside the observed ones, and scoring them."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from geoest._types import Floats, Integers
from geoest.fit.indicators.classes import Classified


def compared_classes(
    fitted: Classified, tested: Classified, sites: Integers, found: Mapping[str, Floats]
) -> pd.DataFrame:
    """A row for each of some tested sites, from the outputs there. A class that the fit has not seen has no chance."""
    shares = dict(zip(tested.categories, tested.shares[:, sites], strict=True))
    chances = {each: found[name] for each, name in zip(fitted.categories, fitted.probabilities, strict=True)}
    none = 0.0 * found["variance"]
    probability = sum((shares[each] * chances[each] for each in chances if each in shares), none)
    columns = {
        "observed": np.asarray(tested.named(tested.values[sites]), dtype=object),
        "prediction": np.asarray(fitted.named(found["prediction"]), dtype=object),
        "variance": found["variance"],
        "probability": probability,
        "brier": 2 * (1 - probability) - found["variance"],
    }
    return pd.DataFrame(columns, index=sites)


def score_classes(sites: pd.DataFrame) -> pd.Series:
    """Summarise the rows of `compared_classes` that have a prediction."""
    sites = sites[sites["prediction"].notna()]
    scores = {
        "accuracy": (sites["prediction"] == sites["observed"]).mean(),
        "brier": sites["brier"].mean(),
        "expected_brier": sites["variance"].mean(),
        "count": len(sites),
    }
    return pd.Series(scores, dtype=float, name="score")
