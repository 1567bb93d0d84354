"""How each peer predicts when it is left to choose its own model. None is given a transform, a trend or anisotropy.

A peer returns a row for each target: the mean, then the quantiles at `LEVELS`.
"""

import atexit
import functools
import subprocess
import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import special

LEVELS = np.array([0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975])

# Reads a function and a folder from each line of input, and answers with a line once the folder holds the result.
# Without fit.kappa, the Matern candidate would only repeat the exponential one.
R_SCRIPT = """
suppressMessages({library(gstat); library(ranger)})
read_columns <- function(path, names) {
  setNames(data.frame(matrix(readBin(path, "double", file.size(path) / 8), ncol = length(names))), names)
}
kriged <- function(points, targets) {
  empirical <- variogram(z ~ 1, ~ x + y, points[sample(nrow(points), min(nrow(points), 10000)), ])
  model <- fit.variogram(empirical, vgm(c("Sph", "Exp", "Gau", "Mat")), fit.kappa = TRUE)
  nmax <- if (nrow(points) <= 1000) Inf else 64
  result <- krige(z ~ 1, ~ x + y, points, targets, model, nmax = nmax, debug.level = 0)
  c(result$var1.pred, result$var1.var)
}
rotated <- function(places) data.frame(sapply(0:7 * pi / 8, function(a) places$x * cos(a) + places$y * sin(a)))
forest <- function(points, targets) {
  trees <- if (nrow(points) <= 20000) 500 else 100
  fit <- ranger(x = rotated(points), y = points$z, num.trees = trees, quantreg = TRUE, num.threads = 1)
  at <- function(...) predict(fit, rotated(targets), num.threads = 1, ...)$predictions
  c(at(), at(type = "quantiles", quantiles = c(LEVELS)))
}
input <- file("stdin", "r")
while (length(line <- readLines(input, 2))) {
  set.seed(0)
  points <- read_columns(file.path(line[2], "points"), c("x", "y", "z"))
  targets <- read_columns(file.path(line[2], "targets"), c("x", "y"))
  answer <- function() writeBin(as.double(get(line[1])(points, targets)), file.path(line[2], "answer"))
  capture.output(try(suppressWarnings(answer()), silent = TRUE))
  cat("done\\n")
  flush(stdout())
}
""".replace("LEVELS", ", ".join(map(str, LEVELS)))


class Peer(NamedTuple):
    """`predict(xy, values, targets)`, and the most points that it handles in seconds."""

    predict: Callable
    most: float


def gstat(xy, values, targets):
    """The best least-squares fit of four families, to at most 10,000 points; 64 neighbours above 1,000 points."""
    return _normal(*_in_r("kriged", xy, values, targets))


def quantile_forest(xy, values, targets):
    """ranger's quantile regression forest, on the coordinates along eight directions."""
    return _in_r("forest", xy, values, targets).T


def pykrige(xy, values, targets):
    """Ordinary kriging with every default, so with a fitted linear variogram."""
    from pykrige import OrdinaryKriging

    return _normal(
        *(np.ma.filled(each, np.nan) for each in OrdinaryKriging(*xy.T, values).execute("points", *targets.T))
    )


def scikit_learn(xy, values, targets):
    """A Matern 3/2 process with noise, by maximum likelihood, on standardised values and coordinates."""
    from sklearn.gaussian_process import GaussianProcessRegressor
    from sklearn.gaussian_process.kernels import ConstantKernel, Matern, WhiteKernel

    xy, targets = _standardised(xy, targets)
    kernel = ConstantKernel() * Matern(length_scale=0.5, nu=1.5) + WhiteKernel(0.1, noise_level_bounds=(1e-8, 10))
    mean, deviation = GaussianProcessRegressor(kernel, normalize_y=True).fit(xy, values).predict(targets, True)
    return _normal(mean, deviation**2)


def gpboost(xy, values, targets):
    """A Matern 3/2 process with noise and a mean, by Vecchia's likelihood on at most 10,000 points."""
    from gpboost import GPModel

    (xy, targets), spread = _standardised(xy, targets), values.std()
    options = {"cov_function": "matern", "cov_fct_shape": 1.5, "gp_approx": "vecchia", "num_parallel_threads": 1}
    scaled, rows = (values - values.mean()) / spread, np.random.default_rng(0).permutation(len(xy))[:10_000]
    model = GPModel(gp_coords=xy[rows], **options).fit(scaled[rows], np.ones((len(rows), 1)))
    wanted = {"gp_coords_pred": targets, "predict_var": True, "predict_response": True}
    if len(rows) == len(xy):
        found = model.predict(X_pred=np.ones((len(targets), 1)), **wanted)
    else:
        found = GPModel(gp_coords=xy, **options).predict(y=scaled, cov_pars=np.ravel(model.get_cov_pars()), **wanted)
    return _normal(values.mean() + spread * found["mu"], spread**2 * found["var"])


PEERS = {
    "gstat": Peer(gstat, np.inf),
    "PyKrige": Peer(pykrige, 2500),
    "scikit-learn": Peer(scikit_learn, 1000),
    "GPBoost": Peer(gpboost, np.inf),
    "forest": Peer(quantile_forest, np.inf),
}


def attempt(peer, split):
    """Return the peer's answer, or NaN where the case is too large for it or its numerics fail."""
    missing = np.full((len(split.targets), 1 + len(LEVELS)), np.nan)
    if len(split.values) > peer.most:
        return missing
    try:
        with warnings.catch_warnings(action="ignore"):
            return peer.predict(split.xy, split.values, split.targets)
    except (ValueError, ArithmeticError):  # LinAlgError is a ValueError
        return missing


def _normal(mean, variance):
    return np.column_stack([mean, mean[:, None] + np.sqrt(np.maximum(variance, 0))[:, None] * special.ndtri(LEVELS)])


def _standardised(xy, targets):
    centre, spread = xy.mean(axis=0), np.sqrt(xy.var(axis=0).mean())
    return (xy - centre) / spread, (targets - centre) / spread


def _in_r(function, xy, values, targets):
    """A row for each column of the function's answer."""
    session = _r_session()
    with tempfile.TemporaryDirectory() as folder:
        np.column_stack([xy, values]).T.tofile(Path(folder, "points"))
        targets.T.tofile(Path(folder, "targets"))
        print(function, folder, sep="\n", file=session.stdin, flush=True)
        if session.stdout.readline() != "done\n":
            raise RuntimeError("R has stopped: the benchmark needs R with gstat and ranger")
        if not (answer := Path(folder, "answer")).exists():
            raise ArithmeticError(f"{function} failed")
        return np.fromfile(answer).reshape(-1, len(targets))


@functools.cache
def _r_session():
    with tempfile.NamedTemporaryFile("w", suffix=".R", delete=False) as script:
        script.write(R_SCRIPT)
    atexit.register(Path(script.name).unlink)
    session = subprocess.Popen(["Rscript", script.name], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
    atexit.register(session.communicate)
    return session
