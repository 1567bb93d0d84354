"""`geoest qgis install` and `package`, which need no QGIS."""

import ast
import json
import subprocess
from configparser import ConfigParser
from pathlib import Path
from zipfile import ZipFile

import pytest
from typer.testing import CliRunner

import geoest as ge
from geoest.cli import app
from geoest.cli.qgis import _data_folder

PLUGIN = "python/plugins/geoest_qgis"


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(Path, "home", lambda: tmp_path)
    for name in ("QGIS_CUSTOM_CONFIG_PATH", "XDG_DATA_HOME", "APPDATA"):
        monkeypatch.delenv(name, raising=False)


def qgis(*words, status=0):
    result = CliRunner().invoke(app, ["qgis", *words], catch_exceptions=False)
    assert result.exit_code == status, result.stderr
    return result


@pytest.mark.parametrize(
    ("platform", "data"),
    [("linux", ".local/share"), ("darwin", "Library/Application Support"), ("win32", "AppData/Roaming")],
)
def test_each_system_has_its_folder(tmp_path, platform, data):
    assert _data_folder(platform) == tmp_path / data


@pytest.mark.parametrize("versions", [[], ["QGIS4"], ["QGIS3", "QGIS4"]])
def test_it_installs_into_each_qgis_with_the_profile(tmp_path, monkeypatch, versions):
    monkeypatch.setattr("geoest.cli.qgis._data_folder", lambda _: tmp_path)
    for version in versions:
        (tmp_path / f"QGIS/{version}/profiles/field").mkdir(parents=True)
    qgis("install", "--profile", "field")
    expected = [tmp_path / f"QGIS/{version}/profiles/field/{PLUGIN}" for version in versions or ["QGIS3"]]
    assert sorted(tmp_path.rglob("geoest_qgis")) == expected


def test_it_finds_the_profile_of_a_flatpak(tmp_path):
    profile = tmp_path / ".var/app/org.qgis.qgis/data/QGIS/QGIS3/profiles/default"
    profile.mkdir(parents=True)
    assert "flatpak override" in qgis("install").stdout
    assert list(tmp_path.rglob("geoest_qgis")) == [profile / PLUGIN]


def test_the_recorded_command_runs_and_installing_again_is_fine():
    for _ in range(2):
        qgis("install", "--folder", "plugins")
    command = json.loads(Path("plugins/geoest_qgis/settings.json").read_text())["command"]
    assert ge.__version__ in subprocess.check_output([*command, "--version"], text=True)


def test_the_zip_holds_one_plugin_and_no_local_path():
    qgis("package", "-o", "plugin.zip")
    with ZipFile("plugin.zip") as archive:
        files = {name: archive.read(name).decode() for name in archive.namelist()}
    assert {Path(name).parent.name for name in files} == {"geoest_qgis"}
    metadata = ConfigParser()
    metadata.read_string(files.pop("geoest_qgis/metadata.txt"))
    assert metadata["general"]["version"] == ge.__version__
    for name, source in files.items():
        assert name.endswith(".py")
        ast.parse(source, feature_version=(3, 9))


@pytest.mark.parametrize(
    "words",
    ["install --profile a --folder b", "install --profile ../a", "install --folder file", "package -o plugin.tar"],
)
def test_bad_input(words):
    Path("file").touch()
    assert qgis(*words.split(), status=2).stderr.startswith("Error: ")
    assert [path.name for path in Path().iterdir()] == ["file"]
