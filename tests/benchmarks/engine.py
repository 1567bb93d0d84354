"""Time the engine against itself and against the machine: outputs, models, threads and kernels.

    python -m tests.benchmarks.engine [--small]

Jobs that are compared take turns, and the best time of each counts. Kernels run on one thread.
"""

import argparse
import functools
import timeit

import numpy as np
from geopandas import GeoSeries

import geoest as ge
from geoest.engine.blas import triangular_product
from geoest.engine.threads import using_threads
from tests.benchmarks.harness import markdown_table
from tests.benchmarks.programs import GEOEST_MODEL
from tests.benchmarks.workloads import NUGGET, RANGE, SILL, WORKLOADS

MODELS = {
    "spherical": ge.Spherical(SILL, range=RANGE),
    "Matérn": ge.Matern(SILL, range=RANGE, smoothness=1.3),
    "anisotropic": ge.Exponential(SILL, range=RANGE, ratio=0.5, azimuth=30),
}
METRES_PER_DEGREE = 111_000


def best(jobs, repeats):
    """The least seconds of each named job, after a round that loads its kernels."""
    rounds = [[timeit.timeit(job, number=1) for job in jobs.values()] for _ in range(repeats + 1)]
    return dict(zip(jobs, np.min(rounds[1:], axis=0), strict=True))


def on_threads(threads, job):
    return lambda: using_threads(threads)(job)()


def kriging(workload, model=GEOEST_MODEL, outputs=("prediction", "variance"), degrees=False):
    """The job of fitting and predicting."""
    (points, values), targets = workload.observations(), workload.targets()
    if degrees:
        points = GeoSeries.from_xy(*points.T / METRES_PER_DEGREE, crs=4326)
        targets = targets / METRES_PER_DEGREE
    predictor = ge.OrdinaryKriging(model, neighbours=ge.Search(workload.neighbours))
    return lambda: predictor.fit(points, values).predict(targets, outputs=outputs)


def variants(workload, repeats):
    jobs = {
        "exponential": kriging(workload),
        "with sparsity": kriging(workload, outputs=("prediction", "variance", "sparsity")),
        **{name: kriging(workload, ge.Nugget(NUGGET) + model) for name, model in MODELS.items()},
        "geographic": kriging(workload, degrees=True),
    }
    seconds = best(jobs, repeats)
    base = seconds.pop("exponential")
    return {"exponential": f"{base:.3f} s"} | {name: f"{time / base:.2f} x" for name, time in seconds.items()}


def threads(job, repeats):
    one, two = best({count: on_threads(count, job) for count in (1, 2)}, 2 * repeats).values()
    return {"one thread": f"{one:.3f} s", "two threads": f"{two:.3f} s", "gain": f"{one / two:.2f} x"}


def kernels(workloads, square, repeats):
    """Yield each kernel's rate. A multiplication or an addition is one operation."""
    workload, cells = workloads["local"], 8 * 101  # an odd number of lanes, as the engine takes them
    k, n = workload.neighbours, workloads["global"].points
    fitted = ge.OrdinaryKriging(GEOEST_MODEL, neighbours=k).fit(*workload.observations())._fitted
    system = fitted.engine.system(fitted.targets(workload.targets()[:cells], np.empty((0, cells))))
    vectors, lower, columns = np.ones((k, cells)), np.eye(n), np.ones((n, cells))
    jobs = {
        "multiply": lambda: square @ square,
        "fill": functools.partial(system.times, vectors),
        "solve": functools.partial(fitted.rule, system, False),
        "product": functools.partial(triangular_product, lower, columns),
    }
    with using_threads(1):
        seconds = best(jobs, 5 * repeats)
    # A covariance is an offset (3), its squared lag (11), a polynomial of degree 7 (14) and the sill (2).
    fill = 30 * k * (k + 1) / 2
    counts = {
        "multiply": ("matrix product", f"2 n³, n = {len(square)}", 2 * len(square) ** 3),
        "fill": ("covariance fill, and K v", f"15 k (k + 1) + 2 k² a cell, k = {k}", cells * (fill + 2 * k**2)),
        "solve": (
            "local solve, with its fill",
            "15 k (k + 1) + k³/3 + 3 k² a cell",
            cells * (fill + k**3 / 3 + 3 * k**2),
        ),
        "product": ("global triangular product", f"n² a cell, n = {n}", cells * n**2),
    }
    rates = {job: operations / seconds[job] for job, (_, _, operations) in counts.items()}
    for job, (name, formula, _) in counts.items():
        share = f"{rates[job] / rates['multiply']:.0%}"
        yield {"kernel": name, "operations": formula, "GFLOP/s": f"{rates[job] / 1e9:.1f}", "share": share}


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--small", action="store_true", help="shrink the jobs, to check that they run")
    small = parser.parse_args().small
    workloads = {name: WORKLOADS[name].tiny() if small else WORKLOADS[name] for name in ("local", "global")}
    size, repeats = (200, 1) if small else (2000, 3)
    square = np.random.default_rng(0).random((size, size))
    jobs = {name: kriging(each) for name, each in workloads.items()} | {"matrix product": lambda: square @ square}
    print(markdown_table([{"workload": name} | variants(each, repeats) for name, each in workloads.items()]), "\n")
    print(markdown_table([{"job": name} | threads(job, repeats) for name, job in jobs.items()]), "\n")
    print(markdown_table(list(kernels(workloads, square, repeats))))


if __name__ == "__main__":
    main()
