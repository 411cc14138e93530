"""Docstrings name every parameter and column, their examples run, and the reference page is made of them."""

import doctest
import inspect
import json
import re

import pandas as pd
import pytest

import tvcm
from docs import build

PUBLIC = dict(build.public())


def run_example(name, names):
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(PUBLIC[name]), names, name, None, 0)
    failed, tried = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example, clear_globs=False)
    assert tried
    assert not failed
    return example.globs


@pytest.fixture(scope="module")
def names():
    return run_example("tvcm.Fit", {})


@pytest.mark.parametrize("name", [name for name in PUBLIC if name != "tvcm.Fit"])
def test_the_example_runs_and_its_table_has_the_columns_listed(name, names, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    thing, tables = PUBLIC[name], []
    if inspect.isfunction(thing) and not name.startswith("Design"):

        def spy(*arguments, **keywords):
            tables.append(thing(*arguments, **keywords))
            return tables[-1]

        monkeypatch.setattr(tvcm.Fit if name.startswith("Fit.") else tvcm, name.partition(".")[2], spy)
    run_example(name, names)
    if tables and isinstance(tables[0], pd.DataFrame):
        listed = re.findall(r"`(\w+)`", build.sections(thing)["Returns"])
        assert set(tables[0].columns) - {"group"} <= set(listed)  # the covariate that `observed` was asked for


@pytest.mark.parametrize("name", [name for name, one in PUBLIC.items() if callable(one) and name != "tvcm.Fit"])
def test_each_parameter_is_listed_in_order_with_its_type_and_default(name):
    thing = PUBLIC[name]
    heads = [head.partition(" : ") for head, _ in build.entries(build.sections(thing).get("Parameters", ""))]
    listed = {one.lstrip("*"): kind for names, _, kind in heads for one in names.split(", ")}
    parameters = {} if thing is tvcm.TvcmWarning else dict(inspect.signature(thing).parameters)
    parameters.pop("self", None)
    assert list(listed) == list(parameters)
    for key, one in parameters.items():
        if one.default is one.empty:
            assert listed[key] or one.kind is one.VAR_KEYWORD
            assert not re.search("optional|default", listed[key])
        elif isinstance(one.default, str | int | float):
            written = json.dumps(one.default) if isinstance(one.default, str) else one.default
            assert listed[key].endswith(f", default {written}")
        else:
            assert listed[key].endswith(", optional")


def test_the_reference_page_is_up_to_date():
    assert build.PAGE.read_text(encoding="utf-8") == build.built(), "Run: python -m docs.build"
