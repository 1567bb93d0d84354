"""How each program does each task. A function imports its own program, so that none pays for another.

Kriging and leave-one-out return the rows prediction and variance; a variogram returns gamma and pairs.
"""

import functools
import importlib.util
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from tests.benchmarks.harness import SelfTimed
from tests.benchmarks.workloads import CUTOFF, NUGGET, RANGE, REALISATIONS, SIDE, SILL, WIDTH

GEOEST_MODEL = f"Nugget({NUGGET}) + Exponential({SILL}, range={RANGE})"
GSTAT_MODEL = f'vgm({SILL}, "Exp", {RANGE / 3}, {NUGGET})'


def geoest_kriging(xy, values, targets, neighbours, predictor="OrdinaryKriging"):
    import geoest as ge

    fitted = getattr(ge, predictor)(GEOEST_MODEL, neighbours=ge.Search(neighbours)).fit(xy, values)
    return fitted.predict(targets, outputs=("prediction", "variance")).to_numpy().T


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
    call = f"krige(z ~ 1, ~x + y, points, targets, {GSTAT_MODEL}, nmax = {neighbours or 'Inf'}, debug.level = 0)"
    return _in_r(call, ("var1.pred", "var1.var"), points=np.column_stack([xy, values]), targets=targets)


def geoest_prediction(xy, values, targets, _):
    import geoest as ge

    return ge.OrdinaryKriging(GEOEST_MODEL).fit(xy, values).predict(targets, outputs=["prediction"]).to_numpy().ravel()


def ferreus_prediction(xy, values, targets, _):
    from ferreus_rbf import RBFInterpolator
    from ferreus_rbf.interpolant_config import Drift, InterpolantSettings, RBFKernelType

    settings = InterpolantSettings(RBFKernelType.Exponential, drift=Drift.Constant, nugget=NUGGET / SILL)
    return RBFInterpolator(xy / RANGE, values, settings).evaluate(targets / RANGE).ravel()


def geoest_default(xy, values, targets, _):
    import geoest as ge

    surface = ge.interpolate(xy, values, bounds=(0, 0, SIDE, SIDE), resolution=SIDE / len(targets) ** 0.5)
    return surface.to_array().to_numpy().reshape(3, -1)[:2]


def geoest_block(xy, values, targets, neighbours):
    import geoest as ge

    fitted = ge.OrdinaryKriging(GEOEST_MODEL, neighbours=neighbours).fit(xy, values)
    surface = fitted.surface(_grid(targets), outputs=("prediction", "variance"), support="cell")
    return surface.to_array().to_numpy().reshape(2, -1)


def boitata_block(xy, values, targets, neighbours):
    import boitata

    model = boitata.Variogram([boitata.Structure("exponential", SILL, RANGE)], nugget=NUGGET)
    size = SIDE / len(targets) ** 0.5
    kriging = boitata.BlockKriging(model, boitata.Search(10 * SIDE, max_samples=neighbours), (size, size, 1))
    return kriging.fit(xy, values).predict(targets, return_variance=True)


def geoest_simulation(xy, values, targets, neighbours):
    import geoest as ge

    fitted = ge.OrdinaryKriging(GEOEST_MODEL, neighbours=neighbours or "auto").fit(xy, values)
    fitted.simulate(_grid(targets), realisations=REALISATIONS)


def boitata_simulation(xy, values, targets, neighbours):
    import boitata

    side, total = round(len(targets) ** 0.5), SILL + NUGGET
    model = boitata.Variogram([boitata.Structure("exponential", SILL / total, RANGE)], nugget=NUGGET / total)
    cells = boitata.BlockModel(origin=(0, 0, -0.5), size=(SIDE / side, SIDE / side, 1), count=(side, side, 1))
    simulator = boitata.SGS(model, search=boitata.Search(10 * SIDE, max_samples=neighbours or 32)).fit(xy, values)
    simulator.simulate(cells, n=REALISATIONS, keep=True)


def _grid(targets):
    import geoest as ge

    return ge.Grid.from_bounds((0, 0, SIDE, SIDE), SIDE / len(targets) ** 0.5)


def geoest_leave_one_out(xy, values):
    import geoest as ge

    table = ge.cross_validate(ge.OrdinaryKriging(GEOEST_MODEL, neighbours="all"), xy, values).table
    return table[["prediction", "variance"]].to_numpy().T


def gstat_leave_one_out(xy, values):
    call = f"krige.cv(z ~ 1, ~x + y, points, model = {GSTAT_MODEL}, verbose = FALSE, debug.level = 0)"
    return _in_r(call, ("var1.pred", "var1.var"), points=np.column_stack([xy, values]))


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


# Other predictors, timed on kriging's job. Their results are not meant to equal kriging's.
SIBLINGS = {"geoest pls": "SpatialPLS", "geoest idw": "InverseDistance"}
PROGRAMS = {
    "geoest": {
        "kriging": geoest_kriging,
        "prediction": geoest_prediction,
        "default": geoest_default,
        "block": geoest_block,
        "simulation": geoest_simulation,
        "leave-one-out": geoest_leave_one_out,
        "variogram": geoest_variogram,
    },
    "ferreus_rbf": {"prediction": ferreus_prediction},
    **{name: {"kriging": functools.partial(geoest_kriging, predictor=each)} for name, each in SIBLINGS.items()},
    "boitata": {
        "kriging": boitata_kriging,
        "block": boitata_block,
        "simulation": boitata_simulation,
        "variogram": boitata_variogram,
    },
    "pykrige": {"kriging": pykrige_kriging},
    "krigekit": {"kriging": krigekit_kriging},
    "gstat": {"kriging": gstat_kriging, "leave-one-out": gstat_leave_one_out, "variogram": gstat_variogram},
}


def is_installed(program):
    if program != "gstat":
        return program in SIBLINGS or importlib.util.find_spec(program) is not None
    probe = ["Rscript", "-e", "library(gstat)"]
    return bool(shutil.which("Rscript")) and subprocess.run(probe, capture_output=True).returncode == 0


def prepare(program, workload):
    """Return the real job, after a tiny one that pays for imports and cached kernels. R times itself."""
    function = PROGRAMS[program][workload.task]
    if program != "gstat":
        function(*_arguments(workload.tiny()))
    return functools.partial(function, *_arguments(workload))


def _arguments(workload):
    grid = (workload.targets(), workload.neighbours) if workload.cells_per_side else ()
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
