"""The equations as written, one point at a time and over every row. Slow, and shares no code with the product."""

from dataclasses import dataclass

import numpy as np


@dataclass
class Rows:
    id: np.ndarray
    t: np.ndarray
    s: np.ndarray
    x: np.ndarray  # (rows, terms), the intercept first
    y: np.ndarray
    span: float  # the latest event time

    @classmethod
    def of(cls, frame, covariates=("x2", "x3")):
        d = frame[frame["died"] == 1]
        t, x = d["time"].to_numpy(float), np.column_stack([np.ones(len(d)), d[list(covariates)].to_numpy(float)])
        return cls(d["id"].to_numpy(), t, d["end"].to_numpy() - t, x, d["y"].to_numpy(), d["end"].max())

    def only(self, keep):
        return Rows(self.id[keep], self.t[keep], self.s[keep], self.x[keep], self.y[keep], self.span)


def kernel(rows, t, s, h):
    r2 = ((rows.t - t) ** 2 + (rows.s - s) ** 2) / h**2
    return np.exp(-r2 / 2) * (r2 <= -2 * np.log(0.05))


def weights(rows, t, s, h, degree=0, partial=False):
    """(X'KX)⁻¹X'K, the rows of β itself: equation 2.3 without its Y. None if the window lacks full rank.

    With `partial`, a monomial that would cost full rank is left out instead.
    """
    k = kernel(rows, t, s, h)
    inside = k > 0
    u, v = (rows.t[inside] - t) / h, (rows.s[inside] - s) / h
    x = np.empty((len(u), 0))
    for total in range(degree + 1):
        for j in range(total + 1):
            wider = np.hstack([x, rows.x[inside] * (u ** (total - j) * v**j)[:, None]])
            if len(wider) >= wider.shape[1] == np.linalg.matrix_rank(wider):
                x = wider
            elif not (partial and total):
                return None
    root = np.sqrt(k[inside])
    out = np.zeros((rows.x.shape[1], len(k)))
    out[:, inside] = (np.linalg.pinv(x * root[:, None]) * root)[: len(out)]
    return out


def prediction(rows, t, s, x, h, degree=0):
    """x'β̂(t, s). The bandwidth doubles until the window has full rank and, with slopes, a leverage of at most 1.001.

    Slopes are given up if not even a window that holds every row supports them.
    """
    while True:
        local = weights(rows, t, s, h, degree)
        if local is not None:
            k = kernel(rows, t, s, h)
            if not degree or ((x @ local)[k > 0] ** 2 / k[k > 0]).sum() <= 1.001:
                return x @ local @ rows.y
        if degree and h * np.sqrt(-2 * np.log(0.05)) > np.sqrt(2) * rows.span:
            degree = 0
        else:
            h *= 2


def residuals(rows, h, degree=0):
    """The paper's, or for the corrected method (degree 1) those of a local linear fit without the visit itself."""
    others = np.arange(len(rows.y))
    fitted = [
        prediction(rows.only(others != j) if degree else rows, rows.t[j], rows.s[j], rows.x[j], h, degree)
        for j in others
    ]
    return rows.y - np.array(fitted)


def cv_score(rows, h, fold, degree=0):
    """Equation 2.4. `fold` has an entry for each row."""
    errors = [
        rows.y[j] - prediction(rows.only(fold != fold[j]), rows.t[j], rows.s[j], rows.x[j], h, degree)
        for j in range(len(fold))
    ]
    return np.mean(np.square(errors))


def by_subject(rows, values):
    return np.array([values[..., rows.id == i].sum(axis=-1) for i in np.unique(rows.id)])


def estimate(rows, errors, t, s, h, degree=0):
    """β̂, each subject's term of the sandwich in equation 3.4, and the effective number of subjects."""
    local = weights(rows, t, s, h, degree, partial=True)
    if local is None:
        return None
    a = by_subject(rows, local**2)
    return local @ rows.y, by_subject(rows, local * errors), a.sum(axis=0) ** 2 / (a**2).sum(axis=0)
