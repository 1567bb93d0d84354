import numpy as np
import pytest

from geoest.io.write.categories import categories
from geoest.io.write.ramps import DIVERGING, ramp_for
from geoest.io.write.units import root_of_units, unit_attributes

NORMAL = np.random.default_rng(0).normal(size=5000)


def shares(ramp, values):
    return np.interp(values, ramp.stops, np.linspace(0, 1, len(ramp.stops)))


@pytest.mark.parametrize("values", [np.exp(1.5 * NORMAL), 100 - np.exp(1.5 * NORMAL), np.r_[NORMAL, 1e4]])
def test_half_the_cells_never_share_a_few_colours(values):
    ramp = ramp_for("prediction", "z", values)
    assert 0.3 < np.median(shares(ramp, values)) < 0.7
    assert (ramp.least, ramp.greatest) == (values.min(), values.max())
    assert (ramp.below, ramp.above) == (values.min() < ramp.stops[0], values.max() > ramp.stops[-1])
    assert 0 < np.mean((values < ramp.stops[0]) | (values > ramp.stops[-1])) <= 0.02


@pytest.mark.parametrize("scale", [1e-30, 1e-11, 1e-6, 1, -1, 1e25])
@pytest.mark.parametrize("offset", [0, 1000])
def test_stops_rise_and_their_labels_tell_them_apart(scale, offset):
    for shape in (NORMAL, np.exp(4 * NORMAL), NORMAL.clip(0), NORMAL > 3, NORMAL.clip(3) ** 9):
        ramp = ramp_for("prediction", "z", offset + scale * shape / shape.max())
        assert (np.diff(ramp.stops) > 0).all()
        if len(ramp.stops) > 1:
            read = [float(ramp.label(stop).replace(",", "")) for stop in ramp.stops]
            np.testing.assert_allclose(shares(ramp, read), shares(ramp, ramp.stops), atol=0.02)


def test_a_flat_map_among_varied_samples_stays_flat():
    cells = 5 + 1e-3 * NORMAL
    assert np.ptp(shares(ramp_for("prediction", "z", cells, 5 + NORMAL), cells)) < 0.01


@pytest.mark.parametrize("output", ["exceedance_5", "probability_clay", "Rock_probability_variance"])
def test_probabilities_run_from_0_to_1(output):
    assert ramp_for(output, "", np.array([0.2, 0.3])).stops == tuple(np.linspace(0, 1, 9))


def test_names_alone_do_not_make_a_probability_or_an_axis():
    assert ramp_for("rain_probability", "", np.array([20.0, 80.0])).stops[-1] == 80
    assert ramp_for("prediction", "axis1", np.array([2.0, 3.0])).name != DIVERGING
    assert ramp_for("prediction", "axis1", np.array([-1.0, 3.0])).stops == tuple(np.linspace(-3, 3, 9))


@pytest.mark.parametrize(
    "attributes",
    [
        {"flag_values": np.array([0, 1]), "flag_meanings": "wet_peat clay"},
        {"flag_values": "[0. 1.]", "flag_meanings": "wet_peat clay"},
        {"classes": ["wet peat", "clay"]},
        {"classes": "['wet peat', 'clay']", "flag_values": "0, 1", "flag_meanings": "a b"},
        {"legend": '{"0": "wet peat", "1": "clay"}'},
    ],
)
def test_classes_in_any_form(attributes):
    for own, shared in ((attributes, {}), ({}, attributes)):
        found = categories("prediction", own, shared)
        assert {code: each.name for code, each in found.items()} == {0: "wet peat", 1: "clay"}
    assert categories("variance", {}, attributes) == {}


def test_many_classes_differ_and_a_faulty_list_names_none():
    assert len({each.colour for each in categories("a", {"classes": list(range(40))}, {}).values()}) == 40
    assert categories("a", {"flag_values": [1, 2, 3], "flag_meanings": "a b"}, {}) == {}


@pytest.mark.parametrize(("units", "squared"), [("m", "m^2"), ("mg/kg", "(mg/kg)^2"), ("m²", "(m²)^2")])
def test_the_units_of_each_output(units, squared):
    outputs = "prediction", "quantile_0.9", "standard_deviation", "variance", "sparsity", "exceedance_5"
    assert [unit_attributes(each, units).get("units") for each in outputs] == [*[units] * 3, squared, None, None]
    assert root_of_units(squared) == units
    assert root_of_units("g/m^2") == root_of_units("(g)/(m)^2") == ""
