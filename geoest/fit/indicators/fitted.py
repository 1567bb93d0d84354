"""A fit of indicator kriging. Its rule gives the whole distribution, so the outputs are the engine's own."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import pandas as pd

from geoest._types import Floats
from geoest.engine.targets import Targets
from geoest.errors import InputError, listed
from geoest.fit.estimator import Estimator
from geoest.fit.fitted import Fitted, Located
from geoest.fit.indicators.classes import Class, Classified, probability_names
from geoest.fit.indicators.rule import IndicatorRule
from geoest.fit.outputs import OUTPUTS, output_names, parametric_output, titled_outputs
from geoest.io.legends import legend_text

_TITLES = {
    "prediction": "likeliest class of {name}",
    "variance": "doubt about the class of {name}",
    "standard_deviation": "root of the doubt about the class of {name}",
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
        observations = self.observations
        if isinstance(observations, Classified):
            return class_titles(observations.name, observations.categories, outputs)
        check_no_probability(observations.name, outputs)
        return super().titles(outputs)


def class_titles(name: str, classes: tuple[Class, ...], outputs: Iterable[str]) -> dict[str, str]:
    """Check the names of outputs, and give each its title. "probabilities" stands for that of every class."""
    chances = probability_names(classes)
    names = [each for asked in output_names(outputs) for each in (chances if asked == "probabilities" else [asked])]
    if classes and isinstance(classes[0], str) and (ordered := [each for each in names if parametric_output(each)]):
        raise InputError(
            f"The classes of {name!r} have no order, so there is no {ordered[0]}. Choose from: "
            f"{listed([*OUTPUTS, 'probabilities', *chances])}."
        )
    braced = (str(each).replace("{", "{{").replace("}", "}}") for each in classes)
    own = {output: f"probability that {{name}} is {each}" for output, each in zip(chances, braced, strict=True)}
    return titled_outputs(names, _TITLES | own, name)


def is_probability(output: object) -> bool:
    return output == "probabilities" or str(output).startswith("probability_")


def check_no_probability(name: str, outputs: Iterable[str]) -> None:
    if any(map(is_probability, output_names(outputs))):
        raise InputError(
            f"{name!r} was read as amounts, which have no probability of their own. Ask for exceedance_VALUE; or, if "
            f"the numbers stand for classes, say --categorical {name} (categorical=True in Python)."
        )


def legend_attributes(observations: Classified) -> dict[str, str]:
    """What makes a layer of codes a raster of classes."""
    return {"legend": legend_text(observations.legend)}
