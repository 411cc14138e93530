"""A question takes what `fit` takes, and reads it in the same way."""

import datetime
import functools
import io

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose

import tvcm
from tests.samples import ROLES, quarterly
from tvcm.cli import main

FRAME = quarterly(80).assign(
    day=lambda f: 12 * f["day"],
    end=lambda f: 12 * f["end"],
    dose=lambda f: np.float32([0.1, 0.2, 0.3])[f["id"] % 3],
    share=lambda f: np.float32([0.1, 0.7])[f["id"] // 2 % 2],
    flag=lambda f: f["id"] % 2 == 0,
)
MODEL = {**ROLES, "covariates": ["dose", "share", "flag"], "categorical": ["dose"], "bandwidth": 12}
WEEKS = datetime.timedelta(weeks=26)
MONTHS = 182 / 30.4375


@functools.cache
def fitted(time_unit="months"):
    return tvcm.fit(FRAME, **MODEL, time_unit=time_unit, missing=["share=-9"])


@pytest.mark.parametrize(
    "times",
    [
        WEEKS,
        pd.Timedelta(WEEKS),
        np.timedelta64(26, "W"),
        "26 weeks",
        ["P182D"],
        np.array([WEEKS], "timedelta64[ns]"),
        pd.Series([WEEKS]),
        pl.Series([WEEKS]),
        pa.chunked_array([[WEEKS]]),
        pd.Series([WEEKS], dtype="duration[us][pyarrow]"),
    ],
)
def test_durations_of_every_kind(times):
    pd.testing.assert_frame_equal(fitted().at(times, np.timedelta64(1, "Y")), fitted().at(MONTHS, 12))


@pytest.mark.parametrize(
    "ask",
    [
        lambda fit, x: fit.slice(4 * x),
        lambda fit, x: fit.before_event([x], lived=2 * x),
        lambda fit, x: fit.average(4 * x, first=x),
        lambda fit, x: fit.total(last=x, lived=2 * x),
        lambda fit, x: fit.survivors(2 * x, [x]),
        lambda fit, x: fit.observed(4 * x),
        lambda fit, x: fit.observed(lived=2 * x),
        lambda fit, x: fit.contrast((x, 3 * x), (3 * x, x)),
        lambda fit, x: fit.coverage([x], [2 * x]),
        lambda fit, x: fit.refit(bandwidth=2 * x).at(9, 9),
        lambda fit, x: pd.DataFrame({"x": fit.plot_slices([4 * x]).data[0].x}),
        lambda fit, x: pd.DataFrame({"x": fit.plot_before_event(2 * x).data[0].x}),
    ],
)
def test_every_time_may_be_a_duration(ask):
    pd.testing.assert_frame_equal(ask(fitted(), WEEKS), ask(fitted(), MONTHS))


def test_so_may_the_times_of_a_fit():
    options = {**MODEL, "bandwidth": 2 * WEEKS, "slices": [WEEKS], "recorded_unit": "months"}
    fit = tvcm.fit(FRAME, **options)
    assert (fit.bandwidth, *fit._request.display.slices) == pytest.approx((2 * MONTHS, MONTHS))


def test_what_is_no_time_of_this_fit_is_refused():
    rows = pd.DataFrame({"time": [WEEKS], "time_to_event": 1, "dose": 0.1, "share": 0.1, "flag": True})
    for ask in (lambda fit: fit.at(WEEKS, 1), lambda fit: fit.slice("2 years"), lambda fit: fit.predict(rows)):
        with pytest.raises(tvcm.TvcmError, match=r"duration, but .* no unit"):
            ask(fitted(None))
    with pytest.raises(tvcm.TvcmError, match="must be numbers"):
        fitted().at(np.array(["2020-01-01"], "datetime64[D]"), 1)


PEOPLE = [{"dose": 0.1, "share": 0.1, "flag": True}, {"dose": 0.3, "share": 0.7, "flag": False}]


@pytest.mark.filterwarnings("error::tvcm.TvcmWarning")
@pytest.mark.parametrize("spell", [float, np.float32, lambda value: float(np.float32(value))])
def test_a_profile_in_either_precision(spell):
    fit, given = fitted(), [{name: spell(value) for name, value in one.items()} for one in PEOPLE]
    pd.testing.assert_frame_equal(fit.at(9, 9, profiles=given), fit.at(9, 9, profiles=PEOPLE))
    assert fit.summary(profiles=given) == fit.summary(profiles=PEOPLE)


@pytest.mark.filterwarnings("error::tvcm.TvcmWarning")
@pytest.mark.parametrize("kind", ["pandas", "polars", "arrow", "csv", "parquet"])
def test_rows_to_predict(kind, tmp_path):
    rows = pd.DataFrame([*PEOPLE, PEOPLE[0] | {"share": -9}]).astype({"dose": "float32", "share": "float32"})
    rows = rows.assign(Time=WEEKS, time_to_event=9)
    rows.to_csv(tmp_path / "csv", index=False)
    rows.to_parquet(tmp_path / "parquet")
    given = {"pandas": rows, "polars": pl.from_pandas(rows), "arrow": pa.table(rows)}.get(kind, tmp_path / kind)
    expected = fitted().at(MONTHS, 9, profiles=PEOPLE)["estimate"]
    assert_allclose(fitted().predict(given)["estimate"], [*expected, np.nan])


def test_points_on_the_command_line(tmp_path, capsys):
    FRAME.to_csv(tmp_path / "v.csv")
    (tmp_path / "at.csv").write_text("time,time_to_event\n182 days,1 year\n")
    flags = [word for role, name in ROLES.items() for word in (f"--{role.replace('_', '-')}", name)]
    more = ["--bandwidth", "12", "--time-unit", "months", "--at", str(tmp_path / "at.csv")]
    assert main(["fit", str(tmp_path / "v.csv"), *flags, *more]) == 0
    assert_allclose(pd.read_csv(io.StringIO(capsys.readouterr().out))[["time", "time_to_event"]], [[MONTHS, 12]])
