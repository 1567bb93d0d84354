"""The plugin in a QGIS that cannot run here. Its modules are loaded over stand-ins for those of QGIS and Windows."""

import importlib
import json
import os
import sys
from contextlib import nullcontext
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import MagicMock

import pytest
from typer.testing import CliRunner

from geoest.cli import app


@pytest.fixture
def plugin(tmp_path, monkeypatch):
    """Import a module of a freshly installed plugin."""
    assert CliRunner().invoke(app, ["qgis", "install", "--folder", str(tmp_path)]).exit_code == 0
    qgis = MagicMock(QgsProcessingException=RuntimeError, QgsProcessingAlgorithm=object)
    qgis.ProcessingConfig.getSetting.return_value = ""
    for name in ("osgeo", "qgis", "qgis.core", "qgis.PyQt.QtGui", "processing.core.ProcessingConfig"):
        monkeypatch.setitem(sys.modules, name, qgis)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delenv("FLATPAK_ID", raising=False)
    yield lambda name: importlib.import_module(f"geoest_qgis.{name}")
    for name in [name for name in sys.modules if name.startswith("geoest_qgis")]:
        del sys.modules[name]


def started(command, monkeypatch):
    monkeypatch.setattr(command, "subprocess", MagicMock())
    command._start(["--version"])
    call = command.subprocess.Popen.call_args
    return call.args[0], call.kwargs["env"]


def test_osgeo4w_hides_the_path_of_the_user(plugin, tmp_path, monkeypatch):
    program = tmp_path / "Scripts" / ("geoest.exe" if os.name == "nt" else "geoest")
    program.parent.mkdir()
    program.touch(0o755)
    (tmp_path / "geoest_qgis/settings.json").unlink()  # as after Install from ZIP
    registry = MagicMock(OpenKey=lambda _, name: nullcontext(name), ExpandEnvironmentStrings=str)
    registry.QueryValueEx = lambda key, _: (f"{program.parent};" if key == "Environment" else "system32", 2)
    command = plugin("command")
    monkeypatch.setitem(sys.modules, "winreg", registry)
    monkeypatch.setattr(command, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setenv("PATH", "OSGeo4W")
    words, environment = started(command, monkeypatch)
    assert Path(words[0]) == program
    assert environment["PATH"].split(os.pathsep) == ["system32", str(program.parent)]


def test_a_flatpak_runs_the_command_outside_its_sandbox(plugin, tmp_path, monkeypatch):
    (tmp_path / "geoest_qgis/settings.json").write_text(json.dumps({"command": ["hidden/python", "-m", "geoest"]}))
    monkeypatch.setenv("FLATPAK_ID", "org.qgis.qgis")
    words, _ = started(plugin("command"), monkeypatch)
    assert words[:2] + words[-4:] == ["flatpak-spawn", "--host", "hidden/python", "-m", "geoest", "--version"]


@pytest.mark.parametrize("method", ["parameterAsStrings", "parameterAsFields"])
def test_fields_are_asked_for_in_the_way_that_this_qgis_knows(plugin, tmp_path, method):
    algorithm = SimpleNamespace(**{method: lambda *_: ["zinc", "lead"]})
    job = plugin("job").Job(algorithm, {"FIELDS": "zinc;lead"}, None, None, tmp_path)
    assert plugin("structure")._columns(job) == "zinc,lead"
