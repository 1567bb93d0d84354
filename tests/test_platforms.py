"""What Windows, macOS and other builds of our libraries do differently, simulated wherever the tests run."""

import ctypes
import os
import shlex
import shutil
import stat
import subprocess
import sys
import threading
import tomllib
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from packaging.requirements import Requirement

from geoest.engine import blas, threads
from geoest.errors import InputError
from geoest.io.files import scratch, staging
from geoest.mapping.dask import local_cluster
from geoest.workflow import repeating

ROOT = Path(__file__).parents[1]


@pytest.fixture
def platform(monkeypatch):
    """Only these modules are told: the libraries would break if they believed it."""

    def pretend(name):
        for module in (scratch, staging, repeating, threads):
            monkeypatch.setattr(module, "sys", SimpleNamespace(platform=name))

    return pretend


def write_both(folder):
    with staging.staged([folder / "first.tif", folder / "open.tif"]) as drafts:
        for draft in drafts:
            draft.write_text("new")


@pytest.fixture
def locked(tmp_path, monkeypatch):
    """Two old maps. The names in the set cannot be moved or replaced."""
    names, replace = {"open.tif"}, Path.replace

    def unless_locked(self, target):
        if any(each.parent == tmp_path and each.name in names for each in (self, Path(target))):
            raise PermissionError(13, "The file is being used by another process")
        return replace(self, target)

    monkeypatch.setattr(Path, "replace", unless_locked)
    for name in ("first.tif", "open.tif"):
        (tmp_path / name).write_text("old")
    return names


@pytest.mark.parametrize("name", ["win32", "linux"])
def test_a_map_that_is_open_elsewhere_leaves_everything_as_it_was(tmp_path, platform, locked, name):
    platform(name)
    with pytest.raises(InputError, match=r"open\.tif: .*Close any program.* write to\.$"):
        write_both(tmp_path)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"first.tif": "old", "open.tif": "old"}


def test_a_map_that_is_opened_meanwhile_is_named(tmp_path, platform, locked, monkeypatch):
    platform("win32")
    set_aside = staging._set_aside

    def then_opened(final, backup):
        if final.name == "open.tif":
            locked.add("first.tif")
        set_aside(final, backup)

    monkeypatch.setattr(staging, "_set_aside", then_opened)
    with pytest.raises(InputError, match=r"first\.tif could not be put back"):
        write_both(tmp_path)
    assert (tmp_path / "open.tif").read_text() == "old"


@pytest.mark.parametrize(("name", "is_private"), [("win32", False), ("linux", True)])
def test_drafts_inherit_the_rights_of_a_shared_folder_on_windows(tmp_path, platform, monkeypatch, name, is_private):
    """There, Python gives a folder an owner-only list of rights if and only if its mode is 0o700."""
    platform(name)
    modes, mkdir = {}, os.mkdir
    monkeypatch.setattr(Path, "mkdir", lambda self, mode: (modes.update({self: mode}), mkdir(self, mode)))
    with staging.staged([tmp_path / "map.tif"]) as (draft,):
        assert (modes[draft.parent] == stat.S_IRWXU) == is_private


def test_the_line_to_repeat_suits_cmd(platform):
    platform("win32")
    own = {"at": "D:\\My sites\\", "outputs": ["prediction", "variance"], "report": r"C:\out\a.html"}
    assert repeating.command_line(r"C:\Field data\Bob's.csv", 'depth "%" or %', "z.tif", own, []) == (
        r'''geoest interpolate "C:\Field data\Bob's.csv" "depth """^%""" or "^%"" -o z.tif --at "D:\My sites\\" '''
        r'--outputs "prediction,variance" --report C:\out\a.html'
    )


def test_the_line_to_repeat_runs_for_a_column_like_an_option(geoest, meuse, platform):
    platform("linux")
    meuse[:30].rename(columns={"zinc": "-z"}).to_file("points.gpkg")
    printed = geoest("interpolate", "-o", "a.tif", "--method", "idw", "--resolution", 100, "--", "points.gpkg", "-z")
    before = Path("a.tif").read_bytes()
    Path("a.tif").unlink()
    geoest(*shlex.split(printed.stdout.partition("To repeat")[2])[1:])
    assert Path("a.tif").read_bytes() == before


def test_no_thread_of_a_worker_waits_on_standard_input(tmp_path, monkeypatch):
    """A stand-in for Dask loads as NumPy does on Windows: not while another thread is reading that input."""
    pytest.importorskip("psutil")
    (tmp_path / "dask.py").write_text(
        "import os, pathlib, stat\n"
        "pathlib.Path(__file__).with_name('piped').write_text(str(stat.S_ISFIFO(os.fstat(0).st_mode)))\n"
        "os._exit(0)\n"
    )
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    children, start = [], subprocess.Popen
    monkeypatch.setattr(subprocess, "Popen", lambda *words, **how: children.append(start(*words, **how)) or children[0])
    with local_cluster._worker("unused", tmp_path):
        children[0].wait(60)
    assert (tmp_path / "piped").read_text() == "False"


@pytest.mark.parametrize("integer", [ctypes.c_int32, ctypes.c_int64])
def test_blas_may_have_integers_of_either_size(monkeypatch, integer):
    seen = []

    def routine(*arguments):
        size, status = (ctypes.cast(arguments[at], ctypes.POINTER(integer)) for at in (-2, -1))
        seen.append((size[0], min(ctypes.sizeof(arguments[at]._obj) for at in (-2, -1)) >= ctypes.sizeof(integer)))
        status[0] = 2

    monkeypatch.setattr(blas, "_routine", lambda *_: routine)
    assert not blas.invert_cholesky(np.eye(3))
    assert seen == [(3, True)]


def test_apples_blas_keeps_to_one_thread_in_each_of_ours(platform, monkeypatch):
    state = threading.local()
    accelerate = SimpleNamespace(
        BLASSetThreading=lambda mode: setattr(state, "mode", mode), BLASGetThreading=lambda: getattr(state, "mode", 0)
    )
    platform("darwin")
    monkeypatch.setattr(threads, "ctypes", SimpleNamespace(CDLL=lambda _: accelerate))
    monkeypatch.setattr(threads, "_accelerate", threads._accelerate.__wrapped__)
    for count in (1, 2):
        with threads.using_threads(count):
            assert set(threads.map_in_order(lambda _: accelerate.BLASGetThreading(), range(9))) == {1}
        assert accelerate.BLASGetThreading() == 0


def test_the_command_tells_an_older_macos_its_threads(geoest, monkeypatch):
    monkeypatch.setattr(os, "environ", {name: value for name, value in os.environ.items() if "VECLIB" not in name})
    geoest("variogram", "{data}/meuse/meuse.shp", "zinc", "--model", "Nugget(1)", "--threads", 1)
    assert os.environ["VECLIB_MAXIMUM_THREADS"] == "1"


@pytest.mark.parametrize(("system", "machine", "allowed"), [("darwin", "x86_64", False), ("darwin", "arm64", True)])
def test_an_intel_mac_gets_a_numba_that_has_a_wheel(system, machine, allowed):
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["dependencies"]
    there = {"sys_platform": system, "platform_machine": machine}
    numba = [each for each in map(Requirement, listed) if each.name == "numba"]
    limits = [each.specifier for each in numba if not each.marker or each.marker.evaluate(there)]
    assert [all(version in limit for limit in limits) for version in ("0.62.1", "0.63")] == [True, allowed]


@pytest.mark.skipif(shutil.which("make") is None, reason="make is not installed")
def test_the_makefile_on_windows():
    words = ["make", "--dry-run", "--always-make", "OS=Windows_NT", "VENV=env", "demo", "test"]
    environment = {
        name: value for name, value in os.environ.items() if name not in ("MAKEFLAGS", "MAKELEVEL", "PYTHON")
    }
    commands = subprocess.check_output(words, cwd=ROOT, env=environment, text=True).splitlines()
    assert {command.split()[0] for command in commands} == {"py", "env/Scripts/python", "env/Scripts/geoest"}


def test_every_dependency_has_a_lowest_version_to_be_tried():
    pins = subprocess.check_output([sys.executable, ROOT / ".ci/lowest.py"], text=True).split()
    assert {"numpy", "shapely", "xarray", "zarr"} <= {pin.partition("==")[0] for pin in pins}
