"""What a figure makes of the result that it is given."""

import pandas as pd
import pytest
from matplotlib.figure import Figure

import geoest as ge
from geoest.diagnostics.validation import Validation
from geoest.fit.scores import score
from geoest.report.validation import plot_errors

MODEL = "Spherical(sill=1, range=900)"


@pytest.mark.parametrize(
    ("plot", "maker"),
    [
        (ge.plot_variogram, "variogram"),
        (ge.plot_variogram_map, "variogram"),
        (ge.plot_validation, "cross_validate"),
        (ge.plot_weights, "explain"),
        (ge.plot_stability, "stability"),
    ],
)
def test_the_points_are_no_result(meuse, plot, maker):
    with pytest.raises(ge.InputError, match=f"result of {maker}, not this GeoDataFrame"):
        plot(meuse)


def test_a_validation_of_classes_is_refused(meuse):
    result = ge.cross_validate(ge.IndicatorKriging(MODEL, categorical=True), meuse, "soil")
    with pytest.raises(ge.InputError, match="these are classes"):
        ge.plot_validation(result)


def test_the_column_of_folds_is_named_as_it_is_spelt(meuse):
    name = r"Lot $\no^$"
    result = ge.cross_validate(ge.OrdinaryKriging(MODEL), meuse.assign(**{name: meuse["soil"]}), "zinc", folds=name)
    ax = ge.plot_validation(result, ax=Figure().add_subplot())
    ax.figure.draw_without_rendering()
    assert name in ax.get_title("left")


@pytest.mark.parametrize(
    ("errors", "title"),
    [
        ([1, -1, 5, 3], "Root mean square 3, coverage 100%"),
        ([2, -2, 2, 200], "Root mean square 100, coverage 100%\n2 without the 1 beyond ±6"),
    ],
)
def test_the_histogram_tells_what_a_few_wild_errors_add(errors, title):
    table = pd.DataFrame({"standardised_error": errors, "error": errors})
    table = table.assign(observed=0, prediction=0, lower=-1, upper=1)
    plot_errors(Validation(table, score(table), "z", "held out"), ax := Figure().add_subplot())
    assert ax.get_title("left") == title
