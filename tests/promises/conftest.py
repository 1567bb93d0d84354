import json
import tarfile
from pathlib import Path

import pytest

FORMATS = sorted(Path(__file__).parent.glob("format_*"))


def recorded(name):
    """Each entry of a record, in every format, as the parameters of a test."""
    return [
        pytest.param(folder, key, value, id=f"{folder.name}-{key[:60]}")
        for folder in FORMATS
        for key, value in json.loads((folder / f"{name}.json").read_text()).items()
    ]


@pytest.fixture(autouse=True)
def _beside_the_data(tmp_path, monkeypatch, data_folder):
    (tmp_path / "data").symlink_to(data_folder, target_is_directory=True)
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def unpack(tmp_path):
    def unpack(folder):
        with tarfile.open(folder / "stored.tar.xz") as archive:
            archive.extractall(tmp_path, filter="data")

    return unpack
