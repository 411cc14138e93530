"""Uploads and downloads. They bypass Dash's callbacks, which would hold a whole file in memory several times."""

import hashlib
import secrets
import shutil
from collections.abc import Callable
from pathlib import Path
from urllib.parse import unquote

import pandas as pd
from flask import Blueprint, Response, request
from werkzeug.exceptions import NotFound

from tvcm.dashboard.server.access import plain
from tvcm.dashboard.state import actions
from tvcm.dashboard.state.jobs import Busy
from tvcm.dashboard.state.uploads import SHEET_OPTIONS, Upload
from tvcm.dashboard.state.workspace import Shown, Workspace
from tvcm.dashboard.state.workspaces import current, store
from tvcm.errors import TvcmError
from tvcm.report import page
from tvcm.report.spreadsheets import flow, to_csv
from tvcm.request import saved
from tvcm.request.notes import texts
from tvcm.runtime import limits

routes = Blueprint("tvcm", __name__)

SMALL_REQUEST = 2**21

# For each download: the background work that must have finished, and the table.
_TABLES: dict[str, tuple[str | None, Callable[[Shown], pd.DataFrame | None]]] = {
    "estimates": (None, lambda shown: shown.gallery.slice_table()),
    "profiles": (None, lambda shown: shown.gallery.slice_table(by_profile=True)),
    "flow": (None, lambda shown: flow(shown.results.model.account)),
    "cross-validation": (None, lambda shown: shown.results.cv()),
    "surface": ("report", lambda shown: shown.gallery.surface_table()),
    "tests": ("report", lambda shown: shown.results.tests()),
    "coverage": ("report", lambda shown: shown.gallery.coverage_table()),
}
_TYPES = {"csv": "text/csv", "json": "application/json", "html": "text/html"}


@routes.post("upload/<role>")
def upload(role: str) -> Response:
    if store().config.demo:
        return plain("This server offers the examples only.", 403)
    workspace, size = current(), request.content_length or 0
    request.max_content_length = limits.FILE_BYTES
    if role == "settings":
        actions.load_settings(workspace, request.stream.read(saved.LARGEST_FILE + 1))
        return plain("Accepted.", 202)
    if role not in SHEET_OPTIONS:
        raise NotFound
    if role != "visits" and (workspace.pending or workspace.data).example:
        raise TvcmError("Upload your visits first, then the other tables.")
    if size > limits.FILE_BYTES:
        return plain(f"The file is over the limit of {limits.FILE_BYTES / limits.GIGABYTE:g} GB. Compress it.", 413)
    folder = store().folder_of(workspace)
    if shutil.disk_usage(folder).free < size + 2**24:
        raise Busy("The server is busy: it has no room left for this file. Try again later, or compress the file.")
    actions.add_file(workspace, role, _saved(folder))
    return plain("Accepted.", 202)


def _saved(folder: Path) -> Upload:
    """Under a random name: the user's own is only ever shown."""
    name = unquote(request.headers.get("X-File-Name", "")).replace("\\", "/").rpartition("/")[2][:200] or "upload"
    path, digest = folder / secrets.token_hex(8), hashlib.sha256()
    try:
        with path.open("wb") as file:
            while chunk := request.stream.read(2**20):
                file.write(chunk)
                digest.update(chunk)
        current()  # the workspace may have been deleted meanwhile
    except BaseException:
        path.unlink(missing_ok=True)
        raise
    return Upload(name, path, f"sha256:{digest.hexdigest()}")


@routes.get("download/<name>.<kind>")
def download(name: str, kind: str) -> Response:
    workspace = current()
    version = str(workspace.versions["result"])
    if request.args.get("result", version) != version:
        return plain("The results have changed since this page was drawn. Reload it.", 409)
    content = _content(workspace, f"{name}.{kind}")
    disposition = {"Content-Disposition": f'attachment; filename="tvcm-{name}.{kind}"'}
    return Response(content, mimetype=_TYPES[kind], headers=disposition)


def _content(workspace: Workspace, file: str) -> str:
    shown = workspace.shown

    def require(extra: str | None) -> None:
        if extra and not (extra in shown.extras and shown.extras[extra].succeeded):
            raise TvcmError("This is not ready yet. Open the Export tab, and wait for it there.")

    if file == "settings.json":
        return saved.dump(shown.request, shown.checksums)
    if file == "report.html":
        require("report")
        return page.report(shown.gallery, shown.checksums, texts(shown.warnings))
    for slot, tally in list(workspace.studies.items()):
        if file == f"study-{slot}.csv":
            return to_csv(tally.table())
    for name, (extra, make) in _TABLES.items():
        if file == f"{name}.csv":
            require(extra)
            if (table := make(shown)) is not None:
                return to_csv(table)
    raise NotFound
