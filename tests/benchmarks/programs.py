"""How each program does each task. A function imports its own program, so that none pays for another.

Kriging returns the rows prediction and variance; a variogram returns the rows gamma and pairs.
"""

import functools
import importlib.util
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from tests.benchmarks.harness import SelfTimed
from tests.benchmarks.workloads import CUTOFF, NUGGET, RANGE, SIDE, SILL, WIDTH


def geoest_kriging(xy, values, targets, neighbours):
    import geoest as ge

    kriging = ge.OrdinaryKriging(
        ge.Nugget(NUGGET) + ge.Exponential(SILL, range=RANGE), neighbours=ge.Search(neighbours)
    )
    return kriging.fit(xy, values).predict(targets, outputs=("prediction", "variance")).to_numpy().T


def boitata_kriging(xy, values, targets, neighbours):
    import boitata

    model = boitata.Variogram([boitata.Structure("exponential", SILL, RANGE)], nugget=NUGGET)
    kriging = boitata.OrdinaryKriging(model, boitata.Search(10 * SIDE, max_samples=neighbours or len(xy)))
    return kriging.fit(xy, values).predict(targets, return_variance=True)


def pykrige_kriging(xy, values, targets, neighbours):
    from pykrige.ok import OrdinaryKriging

    kriging = OrdinaryKriging(*xy.T, values, "exponential", {"nugget": NUGGET, "psill": SILL, "range": RANGE})
    backend = "C" if neighbours else "vectorized"
    return kriging.execute("points", *targets.T, backend=backend, n_closest_points=neighbours)


def krigekit_kriging(xy, values, targets, neighbours):
    import krigekit

    model = {"vtype": "exp", "nugget": NUGGET, "sill": SILL, "a_major": RANGE}
    return krigekit.ordinary_kriging(xy, values, targets, model, nmax=neighbours)


def gstat_kriging(xy, values, targets, neighbours):
    model = f'vgm({SILL}, "Exp", {RANGE / 3}, {NUGGET})'
    call = f"krige(z ~ 1, ~x + y, points, targets, {model}, nmax = {neighbours or 'Inf'}, debug.level = 0)"
    return _in_r(call, ("var1.pred", "var1.var"), points=np.column_stack([xy, values]), targets=targets)


def geoest_variogram(xy, values):
    import geoest as ge

    return ge.variogram(xy, values, cutoff=CUTOFF, width=WIDTH).table[["gamma", "pairs"]].to_numpy().T


def boitata_variogram(xy, values):
    import boitata

    result = boitata.experimental_variogram(xy, values, WIDTH, CUTOFF)
    return result.gammas, result.counts


def gstat_variogram(xy, values):
    call = f"variogram(z ~ 1, ~x + y, points, cutoff = {CUTOFF}, width = {WIDTH})"
    return _in_r(call, ("gamma", "np"), points=np.column_stack([xy, values]))


PROGRAMS = {
    "geoest": {"kriging": geoest_kriging, "variogram": geoest_variogram},
    "boitata": {"kriging": boitata_kriging, "variogram": boitata_variogram},
    "pykrige": {"kriging": pykrige_kriging},
    "krigekit": {"kriging": krigekit_kriging},
    "gstat": {"kriging": gstat_kriging, "variogram": gstat_variogram},
}


def is_installed(program):
    if program != "gstat":
        return importlib.util.find_spec(program) is not None
    probe = ["Rscript", "-e", "library(gstat)"]
    return bool(shutil.which("Rscript")) and subprocess.run(probe, capture_output=True).returncode == 0


def prepare(program, workload):
    """Load and warm a program on a small job, and return the real job."""
    function = PROGRAMS[program][workload.task]
    function(*_arguments(workload.shrunk()))
    return functools.partial(function, *_arguments(workload))


def _arguments(workload):
    grid = (workload.targets(), workload.neighbours) if workload.task == "kriging" else ()
    return *workload.observations(), *grid


def _in_r(call, columns, **tables):
    """Time one call inside R, on tables whose columns are x, y and z."""
    with tempfile.TemporaryDirectory() as folder:
        script = ["suppressMessages(library(gstat))"]
        for name, table in tables.items():
            table.T.tofile(Path(folder, name))
            numbers = f'matrix(readBin("{name}", "double", {table.size}), {len(table)})'
            script.append(f'{name} <- setNames(data.frame({numbers}), c("x", "y", "z")[1:{table.shape[1]}])')
        script.append(f'seconds <- system.time(result <- {call})[["elapsed"]]')
        script.append(f'writeBin(c(seconds, result${columns[0]}, result${columns[1]}), "answer")')
        Path(folder, "job.R").write_text("\n".join(script))
        subprocess.run(["Rscript", "job.R"], cwd=folder, check=True)
        answer = np.fromfile(Path(folder, "answer"))
    return SelfTimed(answer[0], answer[1:].reshape(2, -1))
