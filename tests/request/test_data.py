import dataclasses
import json

import numpy as np
import pytest

from tests.samples import ROLES
from tvcm.errors import TvcmError
from tvcm.request.data import DataOptions


def asked(**options):
    return DataOptions(**{**ROLES, **options})


@pytest.mark.parametrize(
    ("option", "given", "stored"),
    [
        ("event", 2.0, ("2",)),
        ("event", 0, ("0",)),
        ("event", np.int64(2), ("2",)),
        ("event", [True, "dead"], ("True", "dead")),
        ("covariates", "age", ("age",)),
        ("covariates", ["a", "a:b", ["a", "b"]], ("a", "a:b", ("a", "b"))),
        ("reference", {"sex": "m", "stage": 2}, (("sex", "m"), ("stage", "2"))),
        ("reference", ["sex=m"], (("sex", "m"),)),
        ("keep", {"race": ["black", "white"]}, (("race", "=", ("black", "white")),)),
        ("keep", ["race=black", "race = white"], (("race", "=", ("black", "white")),)),
        ("keep", ("age", ">=", 65), (("age", ">=", ("65",)),)),
        ("keep", ["age>=65", ("age", "<", 80)], (("age", ">=", ("65",)), ("age", "<", ("80",)))),
        ("keep", "group=<60", (("group", "=", ("<60",)),)),
        ("time_unit", "Year", "years"),
        ("missing", -99, ("-99",)),
    ],
)
def test_friendly_forms_are_stored_in_one_form_that_survives_json(option, given, stored):
    made = asked(**{option: given})
    assert getattr(made, option) == stored
    again = DataOptions(**json.loads(json.dumps(dataclasses.asdict(made))))
    assert again == made == dataclasses.replace(made)
    assert hash(again) == hash(made)


@pytest.mark.parametrize(
    ("options", "option"),
    [
        ({"id": None}, "id"),
        ({"time": ["a"]}, "time"),
        ({"transform": "cube"}, "transform"),
        ({"response_scale": 0}, "response_scale"),
        ({"response_scale": float("nan")}, "response_scale"),
        ({"status": None, "event": 1}, "status"),
        ({"sample_days": 0.5}, "stay_end"),
        ({"sample_days": 5, "stay_end": "stop"}, "sample_days"),
        ({"sample_seed": -1}, "sample_seed"),
        ({"keep": "age"}, "keep"),
        ({"keep": [("age", ">", [1, 2])]}, "keep"),
        ({"reference": "sex"}, "reference"),
        ({"covariates": [""]}, "covariates"),
    ],
)
def test_a_bad_setting_names_its_option(options, option):
    with pytest.raises(TvcmError) as caught:
        asked(**options)
    assert caught.value.option == option
