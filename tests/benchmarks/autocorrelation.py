"""Time Moran and Geary beside esda, and local Moran alone: python -m tests.benchmarks.autocorrelation [--small]"""

import argparse
import math
import sys

import numpy as np

import geoest as ge
from tests.benchmarks.harness import markdown_table, measure

PERMUTATIONS = 999


def _survey(size):
    random = np.random.default_rng(0)
    points = random.random((size, 2))
    return np.sin(6 * points[:, 0]) + random.normal(size=size), ge.neighbour_graph(points, "knn", k=6)


def with_geoest(index, size):
    values, graph = _survey(size)
    return lambda: getattr(ge, index)(values, graph, permutations=PERMUTATIONS).statistic


def with_esda(index, size):
    import esda

    values, graph = _survey(size)
    weights = graph.to_W()
    peer, name = {"moran": (esda.Moran, "I"), "geary": (esda.Geary, "C")}[index]
    return lambda: getattr(peer(values, weights, permutations=PERMUTATIONS), name)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3, help="the best of so many runs counts")
    parser.add_argument("--small", action="store_true", help="shrink the jobs, to check that they run")
    options = parser.parse_args()
    size, rows = 500 if options.small else 20_000, []
    for index in ("moran", "geary"):
        ours, theirs = (measure(job, index, size, repeats=options.repeats) for job in (with_geoest, with_esda))
        rows.append(
            {
                "index": f"{index}, {size:,} sites",
                "geoest (s)": f"{ours.seconds:.2f}",
                "esda (s)": f"{theirs.seconds:.2f}",
                "ratio (goal: 0.5)": f"{ours.seconds / theirs.seconds:.2f}",
                "agrees": "yes" if math.isclose(ours.result, theirs.result, rel_tol=1e-8) else "NO",
            }
        )
    print(markdown_table(rows))
    local = measure(with_geoest, "local_moran", 5 * size, repeats=options.repeats)
    print(f"\nlocal_moran, {5 * size:,} sites: {local.seconds:.2f} s, {local.mebibytes:.0f} MiB")
    return int(any(row["agrees"] == "NO" for row in rows))


if __name__ == "__main__":
    sys.exit(main())
