"""How each peer predicts when it is left to choose its own model. None is given a transform, a trend or anisotropy."""

import atexit
import functools
import subprocess
import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

# Reads a folder's name from each line of input, and answers with a line once the folder holds the predictions.
# Without fit.kappa, the Matern candidate would only repeat the exponential one.
GSTAT_SCRIPT = """
suppressMessages(library(gstat))
read_columns <- function(path, names) {
  setNames(data.frame(matrix(readBin(path, "double", file.size(path) / 8), ncol = length(names))), names)
}
predict_folder <- function(folder) {
  points <- read_columns(file.path(folder, "points"), c("x", "y", "z"))
  targets <- read_columns(file.path(folder, "targets"), c("x", "y"))
  set.seed(0)
  empirical <- variogram(z ~ 1, ~ x + y, points[sample(nrow(points), min(nrow(points), 10000)), ])
  model <- fit.variogram(empirical, vgm(c("Sph", "Exp", "Gau", "Mat")), fit.kappa = TRUE)
  nmax <- if (nrow(points) <= 1000) Inf else 64
  result <- krige(z ~ 1, ~ x + y, points, targets, model, nmax = nmax, debug.level = 0)
  writeBin(result$var1.pred, file.path(folder, "answer"))
}
input <- file("stdin", "r")
while (length(folder <- readLines(input, 1))) {
  capture.output(try(suppressWarnings(predict_folder(folder)), silent = TRUE))
  cat("done\\n")
  flush(stdout())
}
"""


class Peer(NamedTuple):
    """`predict(xy, values, targets)`, and the most points that it handles in seconds."""

    predict: Callable
    most: float


def gstat(xy, values, targets):
    """The best least-squares fit of four families, to at most 10,000 points; 64 neighbours above 1,000 points."""
    session = _r_session()
    with tempfile.TemporaryDirectory() as folder:
        np.column_stack([xy, values]).T.tofile(Path(folder, "points"))
        targets.T.tofile(Path(folder, "targets"))
        print(folder, file=session.stdin, flush=True)
        if session.stdout.readline() != "done\n":
            raise RuntimeError("R has stopped: the benchmark needs R with gstat")
        answer = Path(folder, "answer")
        return np.fromfile(answer) if answer.exists() else np.full(len(targets), np.nan)


def pykrige(xy, values, targets):
    """Ordinary kriging with every default, so with a fitted linear variogram."""
    from pykrige import OrdinaryKriging

    return np.ma.filled(OrdinaryKriging(*xy.T, values).execute("points", *targets.T)[0], np.nan)


def scikit_learn(xy, values, targets):
    """A Matern 3/2 process with noise, by maximum likelihood, on standardised values and coordinates."""
    from sklearn.gaussian_process import GaussianProcessRegressor
    from sklearn.gaussian_process.kernels import ConstantKernel, Matern, WhiteKernel

    centre, spread = xy.mean(axis=0), np.sqrt(xy.var(axis=0).mean())
    kernel = ConstantKernel() * Matern(length_scale=0.5, nu=1.5) + WhiteKernel(0.1, noise_level_bounds=(1e-8, 10))
    process = GaussianProcessRegressor(kernel, normalize_y=True).fit((xy - centre) / spread, values)
    return process.predict((targets - centre) / spread)


PEERS = {"gstat": Peer(gstat, np.inf), "PyKrige": Peer(pykrige, 2500), "scikit-learn": Peer(scikit_learn, 1000)}


def attempt(peer, split):
    """Return the peer's predictions, or NaN where the case is too large for it or its numerics fail."""
    missing = np.full(len(split.targets), np.nan)
    if len(split.values) > peer.most:
        return missing
    try:
        with warnings.catch_warnings(action="ignore"):
            return peer.predict(split.xy, split.values, split.targets)
    except (ValueError, ArithmeticError):  # LinAlgError is a ValueError
        return missing


@functools.cache
def _r_session():
    with tempfile.NamedTemporaryFile("w", suffix=".R", delete=False) as script:
        script.write(GSTAT_SCRIPT)
    atexit.register(Path(script.name).unlink)
    session = subprocess.Popen(["Rscript", script.name], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
    atexit.register(session.communicate)
    return session
