"""A pickle holds plain, versioned state. `tests/promises` opens those of earlier releases."""

import copy
import pickle
import pickletools
import shutil

import pytest

import geoest as ge
from tests.promises.release import MODEL, predictors


class Tagged(ge.OrdinaryKriging):
    def __init__(self, tag):
        super().__init__(MODEL, neighbours=8)
        self.tag = tag


@pytest.mark.filterwarnings("ignore::geoest.GeoestWarning")
@pytest.mark.parametrize("name", predictors())
def test_a_pickle_names_no_module_that_may_move_and_holds_no_matrix(name, meuse):
    stored = pickle.dumps(predictors()[name].fit(meuse, "zinc"))
    words = {word for _, word, _ in pickletools.genops(stored) if isinstance(word, str)}
    assert {word for word in words if word.startswith("geoest")} == {"geoest._stored"}
    assert len(stored) < 20_000


def test_a_subclass_keeps_its_class_and_its_attributes(meuse):
    fitted = Tagged("mine").fit(meuse, "zinc")
    for loaded in (pickle.loads(pickle.dumps(fitted)), copy.deepcopy(fitted)):
        assert (type(loaded), loaded.tag) == (Tagged, "mine")
        assert loaded.predict((179_500, 331_000)).equals(fitted.predict((179_500, 331_000)))


@pytest.mark.filterwarnings("ignore::geoest.GeoestWarning")
def test_a_covariate_is_found_from_another_folder_and_its_loss_stops_only_predictions(
    meuse, data_folder, tmp_path, monkeypatch
):
    shutil.copy(data_folder / "meuse" / "river_distance.tif", tmp_path / "river.tif")
    monkeypatch.chdir(tmp_path)
    fitted = ge.ExternalDriftKriging(MODEL, covariates={"river": "river.tif:1"}).fit(meuse, "zinc")
    stored = pickle.dumps(fitted)
    monkeypatch.chdir(data_folder)
    assert pickle.loads(stored).predict(meuse[:9]).equals(fitted.predict(meuse[:9]))
    (tmp_path / "river.tif").unlink()
    loaded = pickle.loads(stored)
    assert loaded.coefficients.equals(fitted.coefficients)
    with pytest.raises(ge.InputError, match=r"river\.tif:1 does not exist"):
        loaded.predict(meuse)


def test_a_later_format_is_refused(monkeypatch):
    monkeypatch.setattr("geoest.predictors.pickling.FORMAT", 99)
    with pytest.raises(ge.InputError, match="Upgrade geoest"):
        pickle.loads(pickle.dumps(ge.OrdinaryKriging()))
