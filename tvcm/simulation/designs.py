"""The designs by name, and `simulate`."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from tvcm.estimators.visits import triangle
from tvcm.request.checks import choice, whole_number
from tvcm.runtime.arrays import Floats
from tvcm.runtime.limits import require_memory
from tvcm.simulation import clinic, paper
from tvcm.simulation.clinic import Clinic
from tvcm.simulation.paper import Design
from tvcm.simulation.sample import Sample

DESIGNS: dict[str, Design | Clinic] = {
    "paper": Design(),
    "constant": Design(beta3=paper.half),
    "dependent": Design(censoring="dependent"),
    "clinic": Clinic(),
}


@dataclass(frozen=True)
class Scheme:
    """What a kind of design fixes, whatever its coefficients are."""

    draw: Callable[[Any, int, np.random.Generator], Sample]
    terms: tuple[str, ...]
    points: tuple[Floats, Floats]  # where a study looks, unless told otherwise
    slices: tuple[float, ...]
    grid: tuple[float, ...]


_PAPER_GRID = tuple(1.2**k for k in range(-10, 11))
_PAPER = Scheme(paper.draw, paper.TERMS, triangle(paper.LONGEST, 2 * paper.LONGEST, 5), (8, 12, 16), _PAPER_GRID)
_CLINIC = Scheme(
    clinic.draw, ("Intercept", "group"), triangle(6, 48, 0.5), (1, 2.5, 4), tuple(h / 3 for h in _PAPER_GRID)
)


def scheme_of(design: Design | Clinic) -> Scheme:
    return _CLINIC if isinstance(design, Clinic) else _PAPER


def resolve(design: Design | Clinic | str) -> Design | Clinic:
    return design if isinstance(design, Design | Clinic) else DESIGNS[choice(design, "design", tuple(DESIGNS))]


def simulate(n: int = 4000, seed: int = 0, design: Design | str = "paper") -> pd.DataFrame:
    """A synthetic cohort with a known truth.

    Parameters
    ----------
    n : int, default 4000
        Subjects, censored ones included.
    seed : int, default 0
        The same seed gives the same cohort.
    design : str or Design, default "paper"
        "paper" is section 4 of the paper; "constant" the same with β₃ = 0.5; "dependent" the same with censoring
        uniform on (5, 2T − 5). "clinic" has four visits a year and sharp changes at entry and at death, and everyone
        dies.

    Returns
    -------
    pandas.DataFrame
        A row for each visit: `id`, `time`, `y`, `x2`, `x3`, `end`, `died`. The clinic's one covariate is `group`.

    Examples
    --------
    >>> tvcm.simulate(50)["id"].nunique()
    50
    """
    n, seed = subject_count(n), whole_number(seed, "seed", 0)
    scheme = scheme_of(chosen := resolve(design))
    sample = scheme.draw(chosen, n, np.random.default_rng(seed))
    subject = np.repeat(np.arange(n), sample.visits)
    frame = pd.DataFrame(
        {
            "id": subject,
            "time": sample.time,
            "y": sample.y,
            **dict(zip(scheme.terms[1:], sample.x, strict=True)),
            "end": sample.end[subject],
            "died": sample.died[subject].astype(np.int64),
        }
    )
    frame.attrs["synthetic"] = True  # reports and figures then say so
    return frame


def subject_count(n: object) -> int:
    count = whole_number(n, "n", 1)
    require_memory(count * 3000, f"Simulating {count:,} subjects", "Choose fewer.")
    return count
