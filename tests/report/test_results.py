"""What a figure makes of the result that it is given."""

import pytest
from matplotlib.figure import Figure

import geoest as ge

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
