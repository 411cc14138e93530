"""Nothing is drawn where the data cannot speak, and no more than that is hidden."""

import numpy as np
import pytest

import tvcm
from tests.cohorts import fit

METHODS = [{"bandwidth": 4}, {"method": "corrected", "bandwidth": 4}, {"method": "adaptive"}]
pytestmark = pytest.mark.parametrize("options", METHODS, ids=["paper", "corrected", "adaptive"])


@pytest.fixture(scope="module")
def cohort():
    return tvcm.simulate(900, 3)


@pytest.mark.parametrize("codes", [(0, 1), (2, 1), ("a", "b")])
def test_a_group_is_not_drawn_beyond_its_own_events(cohort, options, codes):
    early = (cohort["id"] % 2 == 0) & (cohort["end"] < 8)
    fitted = fit(cohort.assign(arm=np.where(early, codes[1], codes[0])), covariates=["arm"], **options)
    late = fitted.at(5, 7, profiles=[{"arm": code} for code in codes])
    assert late["supported"].tolist() == [True, False]
    assert late["reason"].iat[1] == "outside the times of a group's events"
    assert np.isfinite(late[["estimate", "lower"]]).all(axis=None)
    assert not fitted.at(5, 7)["supported"].iat[1]
    assert fitted.slice(7)["supported"].all()


def test_a_covariate_that_ends_early_is_not_drawn_later(cohort, options):
    dose = (cohort["time"] < 3) * (cohort["id"] % 3)
    table = fit(cohort.assign(dose=dose), covariates=["dose"], **options).at([1, 6], [7, 2])
    assert table["supported"].tolist() == [True, True, True, False]


def test_entry_and_the_event_are_drawn_unless_the_visits_are_far_from_them(cohort, options):
    ends = [0, 8], [8, 0]
    assert fit(cohort, **options).at(*ends)["supported"].all()
    inner = cohort[(cohort["time"] > 2) & (cohort["end"] - cohort["time"] > 2)]
    table = fit(inner, **options).at(*ends)
    assert set(table["reason"]) == {"outside the times of the visits"}
