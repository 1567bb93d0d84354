"""Real worker processes, on loopback only."""

import os
import signal
import socket
import subprocess
import sys
from contextlib import ExitStack
from dataclasses import dataclass

import distributed
import psutil
import pytest
import xarray as xr

import geoest as ge
from geoest.mapping.dask import scheduler as clusters
from geoest.mapping.dask.local_cluster import _worker, local_cluster
from geoest.mapping.mapper import Mapper

MODEL = "Nugget(0.05) + Exponential(sill=1, range=500)"
COMMAND = [
    "interpolate",
    "{data}/meuse/meuse.shp",
    "zinc",
    "--model",
    MODEL,
    "--neighbours",
    "12",
    "--resolution",
    "50",
]


@dataclass
class Witness:
    """Whoever unpickles it leaves a file in its process's name, with a line for each time."""

    folder: str

    def __reduce__(self):
        return exec, (
            f"import os\nwith open({self.folder!r} + f'/{{os.getpid()}}', 'a') as f: f.write('opened\\n')",
            {},
        )


def witnessed(meuse, folder):
    fitted = ge.OrdinaryKriging(MODEL, neighbours=12).fit(meuse, "zinc")
    fitted._fitted.covariates.witness = Witness(str(folder))
    return fitted, ge.Grid.around(meuse, resolution=25)


def openings(folder):
    return {int(file.name): file.read_text().count("\n") for file in folder.iterdir() if file.name.isdecimal()}


@pytest.fixture(scope="module")
def client():
    with local_cluster(distributed, 2) as address, distributed.Client(address, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=60)
        yield client


def test_the_command_gives_the_same_map_and_warnings(geoest, client):
    here = geoest(*COMMAND, "-o", "here.nc")
    there = geoest(*COMMAND, "-o", "there.zarr", "--scheduler", client.scheduler.address)
    assert there.stderr == here.stderr != ""
    xr.testing.assert_allclose(xr.open_zarr("there.zarr"), xr.load_dataset("here.nc"), rtol=1e-12)


def test_a_lazy_surface_is_unpickled_once_a_worker(client, meuse, tmp_path):
    fitted, grid = witnessed(meuse, tmp_path)
    lazy = fitted.surface(grid, chunks=32)
    for _ in range(2):
        xr.testing.assert_allclose(lazy.compute(scheduler=client), fitted.surface(grid), rtol=1e-12)
    assert set(openings(tmp_path).values()) == {1}
    assert os.getpid() not in openings(tmp_path)


def test_a_lazy_covariate_on_a_cluster(client, meuse):
    grid = ge.Grid.around(meuse, resolution=100)
    trend = ge.OrdinaryKriging(MODEL, neighbours=12).fit(meuse, "elev").surface(grid, chunks=20).prediction
    fitted = ge.ExternalDriftKriging(MODEL, neighbours=12, covariates={"trend": trend}).fit(meuse, "zinc")
    xr.testing.assert_allclose(fitted.surface(grid, chunks=16).compute(scheduler=client), fitted.surface(grid))
    with pytest.raises(ge.InputError, match="persisted"):
        ge.ExternalDriftKriging(MODEL, covariates={"trend": client.persist(trend)})


def test_a_worker_that_cannot_open_a_covariate(client, meuse, tmp_path):
    grid, path = ge.Grid.around(meuse, resolution=100), tmp_path / "trend.tif"
    ge.write_surface(ge.OrdinaryKriging(MODEL).fit(meuse, "elev").surface(grid).prediction, path)
    fitted = ge.ExternalDriftKriging(MODEL, covariates={"trend": path}).fit(meuse, "zinc")
    mapper = Mapper.of(fitted._fitted, grid, None, ["prediction"])
    path.unlink()  # this process still has it open
    with (
        clusters.connected(client.scheduler.address) as cluster,
        pytest.raises(ge.InputError, match=r"cannot open.*trend\.tif"),
    ):
        list(cluster.tiles(mapper))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("sys.modules['geoest._version'] = None", "has no geoest"),
        ("sys.modules['geoest._version'] = types.SimpleNamespace(__version__='0.0.0')", "has geoest 0.0.0"),
    ],
)
def test_a_worker_with_another_installation(geoest, client, change, message):
    client.run(exec, f"import sys, types, geoest._version; sys.real = sys.modules['geoest._version']; {change}", {})
    try:
        assert message in geoest(*COMMAND, "-o", "a.tif", "--scheduler", client.scheduler.address, status=2).stderr
    finally:
        client.run(exec, "import sys; sys.modules['geoest._version'] = sys.real", {})


def test_a_killed_worker_and_its_replacement_give_the_same_map(meuse, tmp_path):
    fitted, grid = witnessed(meuse, tmp_path)
    mapper = Mapper.of(fitted._fitted, grid, None, ["prediction", "variance", "sparsity"])
    with local_cluster(distributed, 1) as address, clusters.connected(address) as cluster, ExitStack() as later:

        def disturbed():
            for number, tile in enumerate(cluster.tiles(mapper)):
                assert len(cluster.client.futures) <= 8
                if number == 2:
                    (victim,) = openings(tmp_path)
                    psutil.Process(victim).kill()
                    later.enter_context(_worker(address, tmp_path))
                yield tile

        xr.testing.assert_allclose(mapper.gather(disturbed()), fitted.surface(grid), rtol=1e-12)
    assert list(openings(tmp_path).values()) == [1, 1]


def test_no_workers(geoest, monkeypatch):
    monkeypatch.setattr(clusters, "_WORKER_SECONDS", 0)
    with local_cluster(distributed, 0) as address:
        assert "no workers" in geoest(*COMMAND, "-o", "a.tif", "--scheduler", address, status=2).stderr


def test_an_unreachable_scheduler_is_found_before_the_fit(geoest, monkeypatch):
    monkeypatch.setattr(clusters, "_CONNECT_SECONDS", 0.3)
    monkeypatch.setattr("geoest.workflow.recipe.Recipe.fit", lambda *_, **__: pytest.fail("fitted"))
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        assert "No Dask scheduler answers" in geoest(*COMMAND, "-o", "a.tif", "--scheduler", address, status=2).stderr


def test_a_missing_extra(geoest, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert "geoest[dask]" in geoest(*COMMAND, "-o", "a.tif", "--scheduler", "local", status=2).stderr


HELD = """
import signal, sys
from geoest.workflow.recipe import Recipe
Recipe.fit = lambda *_, **__: (print("held", flush=True), sys.stdin.readline())
signal.signal(signal.SIGINT, signal.default_int_handler)
from geoest.cli import main
main()
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_a_local_cluster_is_on_loopback_and_ends_with_ctrl_c(tmp_path, data_folder):
    words = [word.replace("{data}", str(data_folder)) for word in COMMAND]
    with subprocess.Popen(
        [sys.executable, "-c", HELD, *words, "-o", "a.tif", "--scheduler", "local", "--threads", "1"],
        cwd=tmp_path,
        env={**os.environ, "TMPDIR": str(tmp_path)},
        text=True,
        **dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE),
    ) as command:
        assert command.stdout.readline() == "held\n"
        parent = psutil.Process(command.pid)
        workers = parent.children(recursive=True)
        assert {each.laddr.ip for process in (parent, *workers) for each in process.net_connections()} == {"127.0.0.1"}
        command.send_signal(signal.SIGINT)
        assert command.wait(30) == 130
        assert command.stderr.read() == "Interrupted. Earlier outputs are as they were.\n"
    assert workers
    assert all(each.status() == psutil.STATUS_ZOMBIE for each in psutil.wait_procs(workers, timeout=5)[1])
    assert not list(tmp_path.iterdir())
