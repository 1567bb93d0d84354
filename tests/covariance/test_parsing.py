"""The text form of models."""

import contextlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from geoest.covariance.models import (
    Exponential,
    Gaussian,
    HoleEffect,
    Matern,
    Model,
    Nugget,
    Power,
    Spherical,
)
from geoest.covariance.parsing import parse_model
from geoest.errors import InputError

quick = settings(max_examples=60, derandomize=True, deadline=None, database=None)
amounts, lengths = st.floats(0, 1e30), st.floats(1e-30, 1e30)
ellipse = {"ratio": st.floats(1e-3, 1), "azimuth": st.floats(-360, 360)}
structures = st.one_of(
    st.builds(Nugget, amounts),
    st.builds(Power, amounts, st.floats(0.01, 1.99), **ellipse),
    st.builds(Matern, amounts, range=lengths, smoothness=st.floats(0.01, 50), **ellipse),
    *(
        st.builds(family, amounts, **{length: lengths}, **ellipse)
        for family in (Spherical, Exponential, Gaussian, HoleEffect)
        for length in ("range", "scale")
    ),
)
models = st.lists(structures, min_size=1, max_size=3).map(lambda parts: Model(*parts))


@quick
@given(models)
def test_text_keeps_every_bit_of_a_model(model):
    again, lags = parse_model(str(model)), np.geomspace(1e-30, 1e30, 31)
    assert again == model
    assert np.array_equal(again.variogram(lags, azimuth=17), model.variogram(lags, azimuth=17))


@quick
@given(models, st.integers(0, 200), st.text("()+=,.-e0 x\n", max_size=3))
def test_damaged_text_gives_a_model_or_an_input_error(model, place, insert):
    text = str(model)
    place %= len(text)
    with contextlib.suppress(InputError):
        assert isinstance(parse_model(text[:place] + insert + text[place + 1 :]), Model)


def test_text_reads_like_python():
    model = Nugget(0.05) + Spherical(0.59, range=900, ratio=0.5, azimuth=30)
    assert str(model) == "Nugget(sill=0.05) + Spherical(sill=0.59, range=900, ratio=0.5, azimuth=30)"
    assert parse_model(" nugget(.05)+SPHERICAL( 5.9e-1, Azimuth = +30, range=9e+2, ratio=.5 ) ") == model


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "its end"),
        ("Nugget(1) +", "its end"),
        ("Nugget(1) Nugget(2)", "Cannot read the model"),
        ("Cubic(1, range=2)", "Choose from: Nugget, Spherical"),
        ("Spherical(1, 900)", "It takes sill, range"),
        ("Spherical(1, length=900)", "length"),
        ("Spherical(range=1, range=2)", "once"),
        ("Spherical(sill=0,59, range=900)", "decimal point"),
        ("Nugget(2 * 3)", "name=number"),
        ("Nugget(1e999)", "finite"),
        (" + ".join(["Nugget(1)"] * 33), "32 structures"),
        (None, "string"),
    ],
)
def test_bad_text_names_the_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_model(text)
