"""Signals, sent to real processes that are held at a chosen phase."""

import os
import shutil
import signal
import subprocess
import sys

import pytest

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")

# Like a long call into compiled code, the held thread runs no signal handler.
HELD = """
import importlib, signal, sys
module, name = importlib.import_module(sys.argv.pop(1)), sys.argv.pop(1)
real = getattr(module, name)

def held(*arguments, **options):
    setattr(module, name, real)
    result = real(*arguments, **options)
    signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT, signal.SIGTERM])
    print("held", flush=True)
    sys.stdin.readline()
    return result

setattr(module, name, held)
signal.signal(signal.SIGINT, signal.default_int_handler)
from geoest.cli import main
main()
"""
OUTPUTS = ["map.tif", "map_sparsity.tif", "map_variance.tif"]


@pytest.fixture
def held(tmp_path, data_folder):
    """Start the command over earlier outputs, and return once the named function has run for the first time."""
    children = []

    def start(module, function):
        archive = shutil.make_archive(tmp_path / "meuse", "zip", data_folder / "meuse")
        for name in OUTPUTS:
            (tmp_path / name).write_text("earlier")
        words = ["interpolate", archive, "zinc", "--layer", "meuse", "-o", "map.tif", "--resolution", "200", "-q"]
        child = subprocess.Popen(
            [sys.executable, "-c", HELD, module, function, *words, "--model", "Spherical(sill=1, range=900)"],
            cwd=tmp_path,
            env={**os.environ, "TMPDIR": str(tmp_path)},
            text=True,
            **dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE),
        )
        children.append(child)
        assert child.stdout.readline() == "held\n", child.stderr.read()
        assert list(tmp_path.glob(".geoest-*"))
        return child

    yield start
    for child in children:
        with child:
            child.kill()


def names(folder):
    return sorted(file.name for file in folder.iterdir())


def earlier(folder):
    return [(folder / name).read_bytes() == b"earlier" for name in OUTPUTS]


@pytest.mark.parametrize(
    ("module", "function", "number"),
    [
        ("geoest.io.tables.vectors", "_read_layer", signal.SIGINT),
        ("geoest.io.write.geotiff", "_optimise", signal.SIGTERM),
    ],
)
def test_a_signal_stops_a_busy_command_and_leaves_nothing(held, tmp_path, module, function, number):
    child = held(module, function)
    child.send_signal(number)
    assert child.wait(60) == 128 + number
    assert child.stderr.read().endswith("Interrupted. Earlier outputs are as they were.\n")
    assert all(earlier(tmp_path))
    assert names(tmp_path) == [*OUTPUTS, "meuse.zip"]


def test_with_nothing_to_remove_the_system_ends_a_read():
    script = """
import re
from geoest.cli.stopping import stop_on_signals
from geoest.io.files.scratch import holding_the_interpreter
stop_on_signals()
with holding_the_interpreter():
    print(flush=True)
    re.match("(a+)+b", "a" * 40)  # lets no other thread run
"""
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE) as child:
        try:
            child.stdout.readline()
            child.terminate()
            assert child.wait(60) == -signal.SIGTERM
        finally:
            child.kill()


def test_a_signal_waits_for_the_final_renames(held, tmp_path):
    child = held("geoest.io.files.staging", "_replace")
    child.send_signal(signal.SIGINT)
    with pytest.raises(subprocess.TimeoutExpired):
        child.wait(0.3)
    assert "as they were" not in child.communicate("\n", 60)[1]
    assert not any(earlier(tmp_path))
    assert names(tmp_path) == sorted([*OUTPUTS, *(name.replace(".tif", ".qml") for name in OUTPUTS), "meuse.zip"])


def test_a_kill_leaves_nothing_new_under_a_final_name(held, tmp_path):
    child = held("geoest.io.write.geotiff", "_optimise")
    child.kill()
    child.wait(60)
    assert all(earlier(tmp_path))
    assert [name for name in names(tmp_path) if name[0] != "."] == [*OUTPUTS, "meuse.zip"]
