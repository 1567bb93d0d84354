"""MULTISPATI on 100,000 sites by 50 variables, beside multispaeti: python -m tests.benchmarks.multispati

Both start from the raw table and a finished graph, and end with the scores of two axes of a centred PCA.
"""

import numpy as np
from libpysal.graph import Graph

from tests.benchmarks.harness import markdown_table, measure

SITES, VARIABLES = 100_000, 50


def workload():
    random = np.random.default_rng(0)
    xy = random.random((SITES, 2))
    waves = np.sin(xy @ random.normal(0, 10, (2, VARIABLES)))
    return waves + random.normal(size=waves.shape), Graph.build_knn(xy, 6)


def with_geoest():
    from geoest import multispati, pca

    table, graph = workload()
    return lambda: multispati(pca(table, scale=False), graph).scores.to_numpy()


def with_multispaeti():
    from multispaeti import MultispatiPCA

    table, graph = workload()
    return lambda: MultispatiPCA(2, connectivity=graph.sparse).fit_transform(table)


if __name__ == "__main__":
    runs = {"geoest": measure(with_geoest), "multispaeti": measure(with_multispaeti)}
    rows = [
        {
            "program": name,
            "seconds": f"{run.seconds:.3f}",
            "peak MiB": f"{run.mebibytes:.0f}",
            "correlation of axis 1": f"{abs(np.corrcoef(run.result[:, 0], runs['geoest'].result[:, 0])[0, 1]):.6f}",
        }
        for name, run in runs.items()
    ]
    print(markdown_table(rows))
