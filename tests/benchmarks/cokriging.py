"""Co-kriging against its peers: `python -m tests.benchmarks.cokriging speed`, or `accuracy [FOLDER OF SURVEYS]`.

speed: 4,000 values of the mapped variable and 16,000 of another, 250,000 cells, 32 neighbours in all; needs boitata.
accuracy: the mapped variable is hidden at half of the sites, and predicted there; needs R with gstat.
"""

import argparse
import subprocess
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from tests.benchmarks.harness import SelfTimed, markdown_table, measure
from tests.benchmarks.workloads import NUGGET, RANGE, SIDE, SILL, WORKLOADS

CORRELATIONS = np.array([[1.0, 0.7], [0.7, 1.0]])
NEIGHBOURS = 32
MEUSE = Path(__file__).parents[2] / "data" / "meuse" / "meuse.shp"
JOBS = {
    "meuse": [("zinc", ["lead", "copper"]), ("cadmium", ["zinc"]), ("copper", ["zinc", "om"]), ("lead", ["elev"])],
    "oxford": [("CEC1", ["OM1", "PCLAY1"]), ("MG1", ["CEC1", "PH1"]), ("OM1", ["CEC1"]), ("POT1", ["MG1", "PHOS1"])],
}
# The variograms are of the sites that have every variable, since gstat would otherwise take pseudo cross-variograms.
FIT_LMC = """
suppressMessages(library(gstat))
table <- read.csv(commandArgs(TRUE)[1]); names <- names(table)[-(1:2)]
joined <- function(rows) Reduce(function(g, name) {
  gstat(g, name, reformulate("1", name), rows[!is.na(rows[[name]]), ], locations = ~x + y, set = list(nocheck = 1))
}, names, NULL)
lags <- variogram(joined(na.omit(table)))
reach <- max(lags$dist) * 0.75
own <- suppressWarnings(fit.variogram(lags[lags$id == names[1], ], vgm(NA, "Sph", reach, NA)))
if (!attr(own, "singular") && own$range[2] > 0) reach <- own$range[2]
g <- fit.lmc(lags, joined(table), vgm(1, "Sph", reach, 1), correct.diagonal = 1.01)
cat("", predict(g, table[is.na(table[[3]]), 1:2], debug.level = 0)[[3]])
"""


def geoest_job(xy, values, mapped, targets):
    import geoest as ge

    terms = [(ge.Nugget(), NUGGET * CORRELATIONS), (ge.Exponential(range=RANGE), SILL * CORRELATIONS)]
    model, other = ge.Coregionalisation(["value", "other"], terms), {"other": (xy[~mapped], values[~mapped])}
    fitted = ge.CoKriging(model, secondary=other, neighbours=NEIGHBOURS // 2).fit(xy[mapped], values[mapped])
    return fitted.predict(targets, outputs=("prediction", "variance")).to_numpy().T


def boitata_job(xy, values, mapped, targets):
    import boitata

    structure = "exponential", RANGE, (SILL * CORRELATIONS).tolist()
    model = boitata.Coregionalization((NUGGET * CORRELATIONS).tolist(), structures=[structure])
    kriging = boitata.Cokriging(model, boitata.Search(10 * SIDE, max_samples=NEIGHBOURS))
    return kriging.fit(xy, values, np.where(mapped, 0, 1).tolist()).predict(targets, return_variance=True)


def prepare(job):
    workload = WORKLOADS["local"]
    (xy, values), targets = workload.observations(), workload.targets()
    mapped = np.arange(len(xy)) % 5 == 0
    warnings.simplefilter("ignore")
    job(xy, values, mapped, targets[:100])

    def timed():
        wall, processor = time.perf_counter(), time.process_time()
        variance = np.nanmean(job(xy, values, mapped, targets)[1])
        return SelfTimed(time.perf_counter() - wall, (time.process_time() - processor, variance))

    return timed


def speed():
    """geoest takes 16 neighbours of each variable, and boitata the 32 nearest of either, so the maps differ."""
    for name, job in (("geoest", geoest_job), ("boitata", boitata_job)):
        found = measure(prepare, job)
        processor, variance = found.result
        yield {
            "program": name,
            "seconds": f"{found.seconds:.2f}",
            "processor seconds": f"{processor:.2f}",
            "mean variance": f"{variance:.4f}",
        }


def gstat_prediction(points, name, secondary):
    with tempfile.TemporaryDirectory() as folder:
        table = points.get_coordinates().join(points[[name, *secondary]])
        table.to_csv(path := Path(folder) / "points.csv", index=False)
        (script := Path(folder) / "fit.R").write_text(FIT_LMC)
        printed = subprocess.run(["Rscript", script, path], capture_output=True, text=True, check=True).stdout
    return np.array(printed.split()[-points[name].isna().sum() :], dtype=float)


def squared_errors(points, name, secondary, seed):
    """Of the map of one variable, automatic co-kriging, gstat, and automatic co-kriging with shuffled variables."""
    import geoest as ge
    from geoest.fit.survey import Survey
    from geoest.workflow.automatic.secondary import with_secondary

    random = np.random.default_rng(seed)
    hidden = random.permutation(len(points)) < len(points) // 2
    seen = points.assign(**{name: points[name].mask(hidden)})
    shuffled = seen.assign(**{each: random.permutation(seen[each].to_numpy()) for each in secondary})
    single = ge.choose_predictor(seen, name)
    joint, unrelated = (with_secondary(lambda _: single, Survey(table, name), secondary) for table in (seen, shuffled))
    found = {
        "one variable": single.predict(points[hidden])["prediction"],
        "co-kriging": joint.predict(points[hidden])["prediction"],
        "fit.lmc": gstat_prediction(seen, name, secondary),
        "unrelated": unrelated.predict(points[hidden])["prediction"],
    }
    return {label: np.mean((each - points[name][hidden]) ** 2) for label, each in found.items()}


def accuracy(folder, draws):
    import geoest as ge

    warnings.simplefilter("ignore")
    surveys = {"meuse": ge.read_points(MEUSE)}
    if folder is not None:
        surveys["oxford"] = ge.read_points(folder / "oxford.csv", x="XCOORD", y="YCOORD")
    for survey, points in surveys.items():
        for name, secondary in JOBS[survey]:
            errors = (
                pd.DataFrame([squared_errors(points, name, secondary, seed) for seed in range(draws)]).mean() ** 0.5
            )
            row = {"survey": survey, "variable": name, "secondary": ", ".join(secondary)}
            yield row | {label: f"{error:.4g}" for label, error in errors.items()}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("job", choices=["speed", "accuracy"])
    parser.add_argument("folder", nargs="?", type=Path, help="holds oxford.csv, which is gstat's data(oxford)")
    parser.add_argument("--draws", type=int, default=5, help="how many random halves to hide")
    arguments = parser.parse_args()
    print(markdown_table(list(speed() if arguments.job == "speed" else accuracy(arguments.folder, arguments.draws))))
