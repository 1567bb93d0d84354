"""Starting the command: light help, the notice of compiling, and an install that cannot be written to."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from geoest.cli import app

ROOT = Path(__file__).parents[2]
HEAVY = {"numpy", "scipy", "pandas", "geopandas", "shapely", "pyproj", "pyogrio", "pyarrow", "rasterio", "xarray"}
HEAVY |= {"numba", "llvmlite", "libpysal", "matplotlib", "jinja2", "dask", "distributed"}
VARIOGRAM = "-m", "geoest", "variogram", ROOT / "data/meuse/meuse.shp", "zinc"
# The smallest kernel, under the wrapper that every command has.
ONE_KERNEL = """
import sys
import numpy as np
from geoest.cli.running import guarded
from geoest.engine.evaluation import _sum_weights

def command(quiet):
    for weights in (np.ones((1, 8)), np.frombuffer(bytes(64)).reshape(1, 8)):  # each kind of array compiles
        _sum_weights(weights, np.zeros((4, 8)))

guarded(command)(quiet="--quiet" in sys.argv)
"""


def python(*arguments, folder, **environment):
    inherited = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    variables = inherited | {name: str(value) for name, value in environment.items()}
    done = subprocess.run([sys.executable, *arguments], cwd=folder, env=variables, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done


@pytest.fixture
def install(tmp_path):
    """A folder with a copy of the package, which Python imports when it runs there."""
    shutil.copytree(ROOT / "geoest", tmp_path / "geoest", ignore=shutil.ignore_patterns("__pycache__"))
    return tmp_path


def test_help_imports_nothing_heavy(tmp_path):
    names = [command.callback.__name__.replace("_", "-") for command in app.registered_commands]
    script = f"""
import sys
from geoest.cli import app
for words in [["--help"], ["--version"], *([name, "--help"] for name in {names})]:
    assert app(words, standalone_mode=False) == 0
print(*sys.modules, file=sys.stderr)
"""
    done = python("-c", script, folder=tmp_path)
    assert done.stdout.count("Usage:") == len(names) + 1
    assert not HEAVY.intersection(done.stderr.split())


def test_compiling_is_announced_once_and_only_when_it_happens(install):
    def said(cache, *words):
        return python("-c", ONE_KERNEL, *words, folder=install, NUMBA_CACHE_DIR=install / cache).stderr.splitlines()

    (first,) = said("cache")
    assert first.startswith("Compiling")
    assert "Later runs reuse" in first
    assert said("cache") == []
    assert said("empty", "--quiet") == []


def test_an_install_and_a_home_that_cannot_be_written_to(install):
    """A file where each cache folder would go stops every user, root included."""
    for package in [path.parent for path in install.glob("geoest/**/__init__.py")]:
        (package / "__pycache__").touch()
    (home := install / "home").touch()
    before = set(install.rglob("*"))
    done = python(*VARIOGRAM, folder=install, HOME=home, XDG_CACHE_HOME=home, LOCALAPPDATA=home)
    assert "gamma" in done.stdout
    assert done.stderr.count("set NUMBA_CACHE_DIR") == 1
    assert set(install.rglob("*")) == before
