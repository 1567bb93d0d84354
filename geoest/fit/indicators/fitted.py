"""A fit of indicator kriging. Its rule gives the whole distribution, so the outputs are the engine's own."""

import json
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from geoest._types import Floats
from geoest.engine.targets import Targets
from geoest.errors import InputError, listed
from geoest.fit.estimator import Estimator
from geoest.fit.fitted import Fitted, Located
from geoest.fit.indicators.classes import Classified
from geoest.fit.indicators.rule import IndicatorRule
from geoest.fit.outputs import OUTPUTS, output_names, parametric_output, titled_outputs

_TITLES = {
    "prediction": "likeliest class of {name}",
    "variance": "summed variance of the indicators of {name}",
    "standard_deviation": "root of the summed variance of the indicators of {name}",
}


class IndicatorEstimator(Estimator):
    def _outputs(self, targets: Targets, outputs: Sequence[str]) -> dict[str, Floats]:
        engine = replace(self.engine_for(outputs), rule=IndicatorRule(self.observations, outputs))
        return engine.evaluate(targets, outputs)


@dataclass(frozen=True, kw_only=True)
class IndicatorFitted(IndicatorEstimator, Fitted):
    def predict(self, targets: Located, outputs: Iterable[str]) -> pd.DataFrame:
        table = super().predict(targets, outputs)
        if isinstance(self.observations, Classified) and "prediction" in table:
            table["prediction"] = self.observations.named(table["prediction"].to_numpy())
        return table

    def check_linear(self) -> None:
        raise InputError(
            "Indicator kriging gives no mean over an area. For a class's share of each polygon, map a column that is 1 "
            "in that class and else 0."
        )

    def titles(self, outputs: Iterable[str]) -> dict[str, str]:
        """The output "probabilities" stands for that of every class."""
        observations, names = self.observations, output_names(outputs)
        if not isinstance(observations, Classified):
            if any(str(name).startswith("probabilit") for name in names):
                raise InputError(
                    f"{observations.name!r} was read as amounts, which have no probability of their own. Ask for "
                    "exceedance_VALUE, or say categorical=True if the numbers stand for classes."
                )
            return super().titles(names)
        names = [each for name in names for each in (observations.probabilities if name == "probabilities" else [name])]
        if isinstance(observations.categories[0], str) and (
            asked := [name for name in names if parametric_output(name)]
        ):
            raise InputError(
                f"The classes of {observations.name!r} have no order, so there is no {asked[0]}. Choose from: "
                f"{listed([*OUTPUTS, 'probabilities', *observations.probabilities])}."
            )
        braced = (str(each).replace("{", "{{").replace("}", "}}") for each in observations.categories)
        own = {
            name: f"probability that {{name}} is {each}"
            for name, each in zip(observations.probabilities, braced, strict=True)
        }
        return titled_outputs(names, _TITLES | own, observations.name)


def legend_attributes(observations: Classified) -> dict[str, Any]:
    """For a raster of classes: the legend as CF has it, and as JSON text that keeps the classes' exact names."""
    words = (re.sub(r"[^\w.+@-]+", "_", str(each)) for each in observations.categories)
    legend = dict(zip(observations.codes.tolist(), map(str, observations.categories), strict=True))
    return {
        "flag_values": observations.codes.astype(np.int32),
        "flag_meanings": " ".join(words),
        "legend": json.dumps(legend, ensure_ascii=False),
    }
