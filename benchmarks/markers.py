"""Many responses of one synthetic cohort: false discoveries among twenty, and the time of thousands."""

import time

import numpy as np
import pandas as pd
import psutil

import tvcm
from benchmarks.adaptive import VARIANTS, main, replicated
from benchmarks.timing import peak_gb, timed
from tests.synthetic import cohorts, people
from tests.synthetic.truths import MODEL

LIVED = 3
FALLS = (0.1, -0.15, 0.2, -0.3, 0.5)  # of the responses that change: the mean fall from the onset to death
_SHARED = 0.4  # the correlation between any two responses' levels, slopes, falls and noise


def cohort(n, responses, seed):
    """Visits come twice a year, and about 40% are censored. Each person has a level, a slope and a fall before death
    in every response. Slopes average zero, and so do the falls of all responses but the first five."""
    frame = people.cohort(people.Ageing(), n, seed)
    rng, who, left = np.random.default_rng([2, seed]), frame["id"].to_numpy(), frame["end"] - frame["time"]

    def correlated(size):
        own = rng.standard_normal((size, responses))
        return np.sqrt(_SHARED) * rng.standard_normal((size, 1)) + np.sqrt(1 - _SHARED) * own

    onset = rng.gamma(8, 0.2, (n, responses))[who]
    fall = (np.pad(FALLS, (0, responses - len(FALLS))) + 0.3 * correlated(n))[who]
    values = 0.85 * correlated(n)[who] + 0.06 * correlated(n)[who] * frame[["time"]].to_numpy()
    values += 0.3 * frame[["group"]].to_numpy() + 0.4 * correlated(len(frame))
    values -= fall * np.maximum(1 - left.to_numpy()[:, None] / onset, 0)
    names = ["y", *(f"y{k}" for k in range(2, responses + 1))]
    return people.censor(frame.drop(columns="y").join(pd.DataFrame(values, frame.index, names)), seed), names


def _mean(values):
    return f"{np.mean(values):.3f} ± {np.std(values) / np.sqrt(max(len(values) - 1, 1)):.3f}"


def discoveries(arguments):
    """Of 600 people. Each figure is a mean over cohorts, with its standard error."""
    for method in arguments.methods:

        def one(seed, method=method):
            frame, names = cohort(600, 20, seed)
            return tvcm.compare(tvcm.fit(frame, **MODEL, **VARIANTS[method], compare_with=names[1:]), LIVED)

        tables = pd.concat(replicated(one, arguments.cohorts))
        p, q, onset = (tables[name].to_numpy().reshape(-1, 20) for name in ("p_value", "q_value", "onset"))
        found, changing = q < 0.05, len(FALLS)
        false = found[:, changing:].sum(axis=1) / np.maximum(found.sum(axis=1), 1)
        print(
            f"{method}: false discovery rate {_mean(false)}; power {_mean(found[:, :changing].mean(axis=1))}, by "
            f"response {found[:, :changing].mean(axis=0).round(2)}; where nothing changes, p < 0.05 in "
            f"{_mean((p[:, changing:] < 0.05).mean(axis=1))} and an onset in "
            f"{_mean(np.isfinite(onset[:, changing:]).mean(axis=1))}; {np.isnan(p).sum()} rows untested",
            flush=True,
        )


def biobank(_):
    """3,000 proteins in one sample from each of 20,000 people, against controls. Memory is of all its processes."""
    frame = cohorts.biobank(20_000, 3000)
    model = MODEL | {"response": "protein_0", "covariates": [], "method": "adaptive"}
    asked = {"lived": 10, "versus": "survivors"}
    alone = min(timed(lambda: tvcm.compare({"one": tvcm.fit(frame.iloc[:, :5], **model)}, **asked)) for _ in range(5))
    peaks = {}

    def watch(*_):
        peaks.update({child.pid: peak_gb(child.pid) for child in psutil.Process().children()})

    began = time.perf_counter()
    table = tvcm.compare(tvcm.fit(frame, **model, compare_with=["protein_*"]), **asked, progress=watch)
    seconds, found = time.perf_counter() - began, table["q_value"] < 0.05
    rises = table.index % 10 == 0
    print(
        f"{len(table):,} responses: {seconds:.0f} s, {peak_gb() + sum(peaks.values()):.2f} GB; alone {alone:.2f} s. "
        f"Found {found[rises].sum()} of the {rises.sum()} that rise, and {found[~rises].sum()} others; "
        f"p < 0.05 in {(table['p_value'][~rises] < 0.05).mean():.1%} of those; {table['p_value'].isna().sum()} untested"
    )


if __name__ == "__main__":
    main((discoveries, biobank))
