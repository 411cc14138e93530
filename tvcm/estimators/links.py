"""How the mean follows from the linear predictor η = x'β."""

from typing import Literal

import numpy as np
from scipy import special

from tvcm.request.smoothing import Family
from tvcm.runtime.arrays import Floats

Link = Literal["identity", "logit", "log"]
LINKS: dict[Family, Link] = {
    "gaussian": "identity",
    "binary": "logit",
    "bounded": "logit",
    "count": "log",
    "cost": "log",
}


def mean(link: Link, predictor: Floats) -> Floats:
    if link == "identity":
        return predictor
    return special.expit(predictor) if link == "logit" else np.exp(np.minimum(predictor, 700))


def slope(link: Link, predictor: Floats) -> Floats:
    """dμ/dη"""
    if link == "identity":
        return np.ones_like(predictor)
    return mean(link, predictor) * (mean(link, -predictor) if link == "logit" else 1)


def predictor(link: Link, mean: Floats) -> Floats:
    if link == "identity":
        return mean
    with np.errstate(divide="ignore"):
        return special.logit(mean) if link == "logit" else np.log(mean)
