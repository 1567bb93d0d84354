"""A shared option reaches every function, predictor and command that takes its group."""

import inspect

import pytest
from typer.main import get_command

import geoest as ge
from geoest.cli import app
from geoest.flags import flags_of
from geoest.options import Folding, Gridding, Lagging, Modelling, Observing, Reading, Stepping, Tuning, option_names
from geoest.predictors.registry import ALL_METHODS, predictor_class

# Each function's groups, and the options in them that make no sense for it.
FUNCTIONS = {
    "read_points": ([Reading], []),
    "interpolate": ([Modelling, Observing, Gridding, Reading, Stepping], []),
    "choose_predictor": ([Modelling, Observing], []),
    "compare": ([Modelling, Observing, Folding], []),
    "explain": ([Modelling, Observing], ["z", "vertical_degree"]),
    "stability": (
        [Modelling, Observing],
        ["transform", "limits", "calibrated", "covariates", "categorical", "z", "vertical_degree"],
    ),
    "cross_validate": ([Observing, Folding], ["covariates", "categorical"]),
    "fit_model": ([Modelling, Observing], ["model", "neighbours", "calibrated"]),
    "variogram": ([Lagging, Observing], ["error_variance"]),
}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_names_every_option_of_its_groups_with_its_default(name):
    groups, senseless = FUNCTIONS[name]
    expected = {
        option: default for group in groups for option, default, _ in flags_of(group) if option not in senseless
    }
    parameters = inspect.signature(getattr(ge, name)).parameters
    assert expected.items() <= {option: each.default for option, each in parameters.items()}.items()
    assert name == "read_points" or "threads" in parameters


def test_every_option_of_a_predictor_has_a_flag():
    options = {option for method in ALL_METHODS for option in option_names(predictor_class(method))}
    assert options == {*option_names(Modelling), *option_names(Tuning), "covariates", "categorical"}


def test_every_command_takes_threads_and_those_that_fit_take_errors():
    commands = {name: command for name, command in get_command(app).commands.items() if name != "qgis"}
    for name, command in commands.items():
        flags = {flag for option in command.params for flag in option.opts}
        assert "--threads" in flags
        assert ("--error-variance" in flags) == (name != "autocorrelation")


def test_known_errors_reach_a_comparison_an_explanation_and_a_stability(meuse):
    model, place = "Nugget(0.05) + Spherical(sill=0.6, range=900)", (179_500, 331_000)
    fitted = ge.SimpleKriging(model, mean=6).fit(meuse, "log_zinc", error_variance=0.2)
    options, expected = {"model": model, "mean": 6, "error_variance": 0.2}, fitted.predict(place)["prediction"][0]
    for result in (ge.explain(meuse, "log_zinc", place, **options), ge.stability(meuse, "log_zinc", place, **options)):
        assert result.table.loc["simple", "prediction"] == pytest.approx(expected)
    scores = ge.cross_validate(fitted, meuse, "log_zinc", error_variance=0.2).scores
    compared = ge.compare(meuse, "log_zinc", methods="simple", **options).loc["simple"]
    assert compared.to_dict() == pytest.approx(scores.to_dict())


@pytest.mark.parametrize("name", ["choose_predictor", "variogram", "fit_model", "compare", "suggest"])
def test_a_function_of_one_column_says_so_when_given_several(name, meuse):
    with pytest.raises(ge.InputError, match="takes one column, such as 'zinc'"):
        getattr(ge, name)(meuse, ["zinc", "lead"])


def test_an_error_variance_cannot_be_censored():
    with pytest.raises(ge.InputError, match="give no size"):
        ge.OrdinaryKriging("Exponential(range=5)").fit([(0, 0), (1, 0)], [1, 3], error_variance=["<1", "2"])
