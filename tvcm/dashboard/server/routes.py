"""Uploads and downloads. They bypass Dash's callbacks, which would hold a whole file in memory several times."""

import hashlib
import secrets
import shutil
from pathlib import Path
from urllib.parse import unquote

from flask import Blueprint, Response, request
from werkzeug.exceptions import NotFound

from tvcm.dashboard.server.access import plain
from tvcm.dashboard.state import actions, downloads
from tvcm.dashboard.state.jobs import Busy
from tvcm.dashboard.state.uploads import SHEET_OPTIONS, Upload
from tvcm.dashboard.state.workspaces import current, store
from tvcm.errors import TvcmError
from tvcm.request import saved
from tvcm.runtime import limits

routes = Blueprint("tvcm", __name__)

SMALL_REQUEST = 2**21

_TYPES = {"csv": "text/csv", "json": "application/json", "html": "text/html"}
_TYPES |= {"svg": "image/svg+xml", "pdf": "application/pdf", "png": "image/png"}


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
    if (content := downloads.content(workspace, name, kind, request.args)) is None:
        raise NotFound
    disposition = {"Content-Disposition": f'attachment; filename="tvcm-{name}.{kind}"'}
    return Response(content, mimetype=_TYPES[kind], headers=disposition)
