"""Other programs, timed on the same rows. Each returns seconds, or None if it is not installed."""

import os
import subprocess
import time

import numpy as np
import pandas as pd

from tests.estimators.kernel import oracle

_ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1"}
_MGCV = """
suppressMessages(library(mgcv)); d <- read.csv(commandArgs(TRUE)[1])
f <- y ~ te(t, s, k = c(8, 8)) + te(t, s, by = x2, k = c(8, 8)) + te(t, s, by = x3, k = c(8, 8))
cat(min(sapply(rep(1:2, 4), function(n) system.time(bam(f, data = d, discrete = TRUE, nthreads = n))[["elapsed"]])))
"""
_MGCV_REGISTRY = """
suppressMessages(library(mgcv)); d <- read.csv(commandArgs(TRUE)[1])
f <- y ~ te(t, s, k = c(8, 8)) + te(t, s, by = secondary, k = c(8, 8))
cat(min(sapply(rep(1:2, 2), function(n) system.time(bam(f, data = d, discrete = TRUE, nthreads = n))[["elapsed"]])))
"""
# As an expert would set it up for sharp edges: warped times, and a random level for each subject.
_MGCV_EXPERT = """
suppressMessages(library(mgcv)); files <- commandArgs(TRUE)
warped <- function(d) transform(d, a = log1p(t / 0.25), b = log1p(s / 0.25), id = factor(id))
d <- warped(read.csv(files[1])); at <- warped(read.csv(files[2]))
m <- bam(y ~ te(a, b, k = 7) + te(a, b, k = 7, by = group) + s(id, bs = "re"), data = d, discrete = TRUE)
rows <- function(g) predict(m, transform(at, group = g), type = "lpmatrix", exclude = "s(id)", discrete = FALSE)
x <- rbind(rows(0), rows(1) - rows(0))
cat(x %*% coef(m), sqrt(rowSums((x %*% vcov(m)) * x)))
"""
_MGCV_AGE = """
suppressMessages(library(mgcv)); files <- commandArgs(TRUE); d <- transform(read.csv(files[1]), id = factor(id))
m <- bam(y ~ te(t, s) + te(t, s, by = group) + s(age) + s(id, bs = "re"), data = d, discrete = TRUE)
at <- transform(d[rep(1, length(files) - 1), ], age = as.numeric(files[-1]))
cat(predict(m, at, discrete = FALSE))
"""
# A statistician's mixed model: natural splines in both times for each group; a random level, slope and late change.
_LME4 = """
suppressMessages(library(lme4)); folder <- commandArgs(TRUE)[1]; at <- read.csv(file.path(folder, "points.csv"))
one <- function(d) {
  since <- splines::ns(d$t, df = 3); before <- splines::ns(log(1 + d$s), df = 4)
  basis <- function(rows) cbind(1, predict(since, rows$t), predict(before, log(1 + rows$s)))
  d$fixed <- cbind(basis(d), d$group * basis(d))
  model <- y ~ fixed - 1 + (1 + I(t / 10) + exp(-s / 1.5) | id)
  took <- system.time(m <- suppressWarnings(suppressMessages(lmer(model, data = d))))[["elapsed"]]
  x <- rbind(cbind(basis(at), 0 * basis(at)), cbind(0 * basis(at), basis(at)))
  c(took, x %*% fixef(m), sqrt(diag(x %*% as.matrix(vcov(m)) %*% t(x))))
}
rows <- read.csv(file.path(folder, "rows.csv"))
cat(unlist(parallel::mclapply(split(rows, rows$cohort), one, mc.cores = parallel::detectCores())))
"""
_MGWR = """
import sys, time, numpy as np
from mgwr.gwr import GWR
t, s, y, x2, x3 = np.loadtxt(sys.argv[1], delimiter=",", skiprows=1, unpack=True)
start = time.perf_counter()
GWR(np.c_[t, s], y[:, None], np.c_[x2, x3], bw=0.66, kernel="gaussian", fixed=True, n_jobs=2).fit()
print(time.perf_counter() - start)
"""


def _seconds(command, frame, folder, covariates=("x2", "x3")):
    deaths = frame[frame["died"] == 1]
    deaths.assign(t=deaths["time"], s=deaths["end"] - deaths["time"])[["t", "s", "y", *covariates]].to_csv(
        folder / "rows.csv", index=False
    )
    try:
        done = subprocess.run([*command, folder / "rows.csv"], capture_output=True, text=True, check=True)
    except (OSError, subprocess.CalledProcessError):
        return None
    return float(done.stdout.split()[-1])


def mgcv(frame, folder):
    """Its best of eight runs, on one thread or two."""
    return _seconds(["Rscript", "-e", _MGCV.strip().replace("\n", "; ")], frame, folder)


def mgcv_registry(frame, folder):
    """Its best of four runs, on one thread or two."""
    return _seconds(["Rscript", "-e", _MGCV_REGISTRY.strip().replace("\n", "; ")], frame, folder, ["secondary"])


def mgcv_expert(frame, points, stem):
    """Not timed: (3, 2, points), the estimates of the intercept and the group's effect, and their 95% limits."""
    files = [f"{stem}-rows.csv", f"{stem}-points.csv"]
    frame.assign(t=frame["time"], s=frame["end"] - frame["time"]).to_csv(files[0], index=False)
    pd.DataFrame({"t": points[0], "s": points[1], "id": 0}).to_csv(files[1], index=False)
    command = ["Rscript", "-e", _MGCV_EXPERT.strip().replace("\n", "; "), *files]
    try:
        done = subprocess.run(command, capture_output=True, text=True, check=True, env={**os.environ, **_ONE_THREAD})
    except (OSError, subprocess.CalledProcessError):
        return None
    estimate, se = np.array(done.stdout.split(), float).reshape(2, 2, -1)
    return np.array([estimate, estimate - 1.96 * se, estimate + 1.96 * se])


def mgcv_age(frame, ages, folder):
    """Not timed: the mean at these ages, with all else held fixed."""
    frame.assign(t=frame["time"], s=frame["end"] - frame["time"]).to_csv(folder / "rows.csv", index=False)
    command = ["Rscript", "-e", _MGCV_AGE.strip().replace("\n", "; "), folder / "rows.csv", *map(str, ages)]
    try:
        done = subprocess.run(command, capture_output=True, text=True, check=True, env={**os.environ, **_ONE_THREAD})
    except (OSError, subprocess.CalledProcessError):
        return None
    return np.array(done.stdout.split(), float)


def lme4(frames, points, folder):
    """For each frame what `mgcv_expert` gives, and the mean seconds of a fit."""
    rows = pd.concat(frames, keys=range(len(frames)), names=["cohort", None]).reset_index(level=0)
    rows.assign(t=rows["time"], s=rows["end"] - rows["time"]).to_csv(folder / "rows.csv", index=False)
    pd.DataFrame({"t": points[0], "s": points[1]}).to_csv(folder / "points.csv", index=False)
    (folder / "peer.R").write_text(_LME4)
    try:
        command = ["Rscript", folder / "peer.R", folder]
        done = subprocess.run(command, capture_output=True, text=True, check=True, env={**os.environ, **_ONE_THREAD})
    except (OSError, subprocess.CalledProcessError):
        return None
    values = np.array(done.stdout.split(), float).reshape(len(frames), -1)
    estimate, se = np.moveaxis(values[:, 1:].reshape(len(frames), 2, 2, -1), 1, 0)
    return np.stack([estimate, estimate - 1.96 * se, estimate + 1.96 * se], axis=1), round(values[:, 0].mean(), 2)


def mgwr(frame, folder, python):
    return _seconds([python, "-c", _MGWR], frame, folder)


def literal(frame, options):
    """Equation 2.3 over all rows for each point: timed on 40 points, and scaled to the search and the residuals."""
    rows, grid = oracle.Rows.of(frame, options["covariates"]), options["grid"]
    training = rows.only(rows.id % 5 > 0)
    points = np.random.default_rng(0).integers(len(rows.y), size=40)
    start = time.perf_counter()
    for k, j in enumerate(points):
        weighted = training.x.T * oracle.kernel(training, rows.t[j], rows.s[j], grid[k % len(grid)])
        np.linalg.lstsq(weighted @ training.x, weighted @ training.y)
    return (time.perf_counter() - start) / len(points) * len(rows.y) * (len(grid) + 1)
