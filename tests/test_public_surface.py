"""What a release promised, as `released.json` lists it. Things may be added, never taken away or moved."""

import inspect
import json
import operator
import os
import re
import subprocess
import sys
from typing import get_args

import jedi
import pytest

import tvcm
from tests.cohorts import MODEL, ROOT
from tvcm.cli import main
from tvcm.dashboard.server.app import create_app
from tvcm.dashboard.server.config import Config
from tvcm.dashboard.state.workspaces import Workspaces
from tvcm.request.request import SETTINGS, TABLES, Request

RELEASED = json.loads((ROOT / "tests" / "released.json").read_text())


def test_names_stay():
    assert set(RELEASED["names"]) <= set(tvcm.__all__) <= set(dir(tvcm))
    assert all(getattr(tvcm, name) for name in tvcm.__all__)
    assert all(isinstance(getattr(tvcm.Fit, name), property) for name in RELEASED["properties"])
    assert not hasattr(tvcm, "fits")


@pytest.mark.parametrize(("name", "promised"), RELEASED["calls"].items())
def test_arguments_keep_their_places_and_defaults(name, promised):
    now = {k: v for k, v in inspect.signature(operator.attrgetter(name)(tvcm)).parameters.items() if k != "self"}
    positional = [key for key, one in now.items() if one.kind is one.POSITIONAL_OR_KEYWORD]
    assert positional[: len(promised["positional"])] == promised["positional"]
    assert set(promised["keywords"]) <= set(now)
    assert {key: now[key].default for key in promised["defaults"]} == promised["defaults"]
    required = {key for key, one in now.items() if one.default is one.empty and one.kind is not one.VAR_KEYWORD}
    assert required <= set(promised["positional"])


@pytest.mark.parametrize(("command", "flags"), RELEASED["flags"].items())
def test_flags_stay(command, flags, capsys):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    assert set(flags) <= set(re.findall(r"--[a-z-]+", capsys.readouterr().out))


def test_routes_stay():
    workspaces = Workspaces(Config())
    routes = {rule.rule for rule in create_app(workspaces).server.url_map.iter_rules()}
    workspaces.close()
    assert {"/", "/upload/<role>", "/download/<name>.<kind>"} <= routes


def test_every_setting_is_a_typed_and_explained_argument_with_the_requests_default(frame):
    parameters, roles = inspect.signature(tvcm.fit).parameters, {k: MODEL[k] for k in ("id", "time", "response")}
    plain = Request.of({**roles, "event_time": "end"})
    assert set(parameters) == {*SETTINGS, *TABLES, "progress"}
    defaults = {name: one.default for name, one in parameters.items() if one.default not in (one.empty, None)}
    assert {name: SETTINGS[name].default for name in defaults.keys() - {"progress"}}.items() <= defaults.items()
    for name, one in SETTINGS.items():
        if one.kind == "choice":
            literals = (get_args(part) or (part,) for part in get_args(parameters[name].annotation))
            assert {value for values in literals for value in values} - {type(None)} == set(one.values)
    assert all(one.annotation is not one.empty and one.kind is not one.VAR_KEYWORD for one in parameters.values())
    assert [name for name in parameters if not re.search(rf"\b{name}\b", tvcm.fit.__doc__)] == []
    assert tvcm.fit(frame, **roles, event_time="end")._request == plain


def test_an_editor_completes_the_lazy_names_and_their_arguments():
    def completions(line):
        script = jedi.Script(f"import tvcm\n{line}", project=jedi.Project(ROOT))
        return {one.name for one in script.complete()}

    assert completions("tvcm.fi") >= {"fit", "fit_from_spec", "Fit"}
    assert completions("tvcm.fit(stay_") == {"stay_end="}


@pytest.mark.parametrize("code", ["import tvcm", "import tvcm.cli; tvcm.cli.main(['fit', '--help'])"])
def test_importing_and_asking_for_help_load_no_heavy_library(code):
    done = subprocess.run([sys.executable, "-X", "importtime", "-c", code], capture_output=True, text=True, check=True)
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "tvcm.errors" in loaded
    assert not loaded & {"numpy", "pandas", "numba", "scipy", "dash"}


@pytest.mark.slow
def test_compiling_is_announced_and_loading_from_the_cache_is_not(tmp_path):
    code = "import numpy; from tvcm.estimators.visits import on_lattice; on_lattice(numpy.ones(2), 1.0)"
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path)}
    first, second = (
        subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True, env=environment)
        for _ in range(2)
    )
    assert first.stderr.count("tvcm is compiling") == 1
    assert second.stderr == ""
