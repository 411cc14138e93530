"""What a visitor can set going. Each action changes the workspace only when it has fully succeeded."""

import contextlib
import time
from collections.abc import Callable, Collection, Iterator
from dataclasses import replace
from pathlib import Path

from tvcm.analysis.model import Model
from tvcm.analysis.results import Results
from tvcm.analysis.run import analyse
from tvcm.dashboard.state import form, naming, project
from tvcm.dashboard.state.examples import EXAMPLES, Examples
from tvcm.dashboard.state.history import Entry, History, named_as_now
from tvcm.dashboard.state.jobs import Job
from tvcm.dashboard.state.project import Project
from tvcm.dashboard.state.uploads import Data, Upload
from tvcm.dashboard.state.workspace import MOST_KEPT, Shown, Workspace
from tvcm.errors import TvcmError
from tvcm.estimators.kernel.estimator import extended_grid
from tvcm.estimators.kernel.local_fit import working_bytes
from tvcm.report.words.methods import USE_ADAPTIVE
from tvcm.request import saved
from tvcm.request.data import DataOptions
from tvcm.request.display import Display
from tvcm.request.notes import Note, Remedy
from tvcm.request.request import SETTINGS, TABLES, Request
from tvcm.runtime.progress import Progress, part, silent
from tvcm.simulation.study import Study, run_study

SIDEBAR = "sidebar"  # reading and fitting share this key, so the later one replaces the earlier
_BYTES_PER_FILE_BYTE = 3
_MOST_EXTENSIONS = 2


@contextlib.contextmanager
def _committing(workspace: Workspace, progress: Progress) -> Iterator[None]:
    """Cancel takes the same lock, so a job that was cancelled changes nothing."""
    with workspace.lock:
        progress(1, "")
        yield


def _start(workspace: Workspace, work: Callable[[Progress], None], memory: float, files: Data | None = None) -> None:
    def ended(job: Job) -> None:
        with workspace.lock:
            if job.error and not job.cancelled:
                is_question = bool(files and job.error.choices and job.error.option in files.file_options)
                workspace.pending = files if is_question else None
                workspace.say(job.error)
                if files:  # the controls for sheets and encoding go back to what is in use
                    workspace.changed("sidebar")
            elif workspace.pending is files:
                workspace.pending = None
            workspace.discard(files)

    with workspace.lock:
        earlier, workspace.pending, workspace.used = workspace.pending, files, True
        workspace.say(None)
        if workspace.active(SIDEBAR):  # it may be opening an example, which the sidebar already names
            workspace.changed("sidebar")
        try:
            workspace.start(SIDEBAR, work, ended, memory)
        except TvcmError as error:
            workspace.pending = None
            workspace.say(error)
        workspace.discard(earlier, files)


def add_file(workspace: Workspace, role: str, source: Upload) -> None:
    """New visits start afresh, so that no table left from another cohort is joined to them."""
    earlier = workspace.pending or workspace.data
    files = Data({role: source}) if role == "visits" else replace(earlier, sources={**earlier.sources, role: source})
    if (awaited := workspace.awaited) is None:
        load(workspace, files)
    elif awaited.files.keys() <= files.sources.keys():
        workspace.awaited = None
        files = _read_as_saved(files, awaited.shown_fit.asked)
        _start(workspace, lambda progress: _open(workspace, awaited, files, progress), _read_bytes(files), files)
    else:
        load(workspace, _read_as_saved(files, awaited.shown_fit.asked))


def _read_as_saved(files: Data, asked: Request) -> Data:
    for option in files.file_options if not files.example else ():
        files = files.with_option(option, getattr(asked.data, option))
    return files


def _read_bytes(files: Data) -> int:
    return _BYTES_PER_FILE_BYTE * files.unread_bytes()


def load(workspace: Workspace, files: Data) -> None:
    def work(progress: Progress) -> None:
        data = files.read(progress)
        values = form.for_new_data(data, workspace.data, workspace.form)
        question = None
        with contextlib.suppress(TvcmError):  # roles may still be missing
            question = naming.which_measurement(data.tables, form.to_request(values, data).data)
        with _committing(workspace, progress):
            _adopt(workspace, data, values)
            workspace.say(_request_for_files(workspace.awaited, data.sources) or question)

    _start(workspace, work, _read_bytes(files), files)


def _adopt(workspace: Workspace, data: Data, values: form.Form) -> None:
    earlier, workspace.data, workspace.form, workspace.pending = workspace.data, data, values, None
    if data is not earlier:
        workspace.start_afresh()
        workspace.go_to = "data"
    workspace.discard(earlier)
    workspace.say(None)
    workspace.changed("sidebar")


def open_example(workspace: Workspace, examples: Examples, key: str) -> None:
    example = EXAMPLES[key]

    def work(progress: Progress) -> None:
        data = examples.data(key)
        shown = _fit(workspace, data, example.request, progress, example.request.display)
        with _committing(workspace, progress):
            _adopt(workspace, data, form.from_request(example.request, data.tables.columns))
            _show(workspace, shown)
            workspace.view |= example.view
            if shown.display.compare_with:
                workspace.go_to, workspace.view["question of answers"] = "answers", "compare"

    workspace.awaited = None
    _start(workspace, work, 0)


def open_project(workspace: Workspace, examples: Examples, path: Path, folder: Path) -> None:
    """Raises at once for a file that is not a sound project. Any data in it are copied to `folder`."""
    opened, sources = project.read(path, folder)
    files = Data(sources) if sources else examples.data(opened.example) if opened.example else workspace.data
    if not (sources or opened.example) and opened.checksums != {r: s.checksum for r, s in files.sources.items()}:
        workspace.awaited, workspace.used = opened, True
        workspace.say(_request_for_files(opened, ()))
        return
    workspace.awaited, files = None, _read_as_saved(files, opened.shown_fit.asked)
    _start(workspace, lambda progress: _open(workspace, opened, files, progress), _read_bytes(files), files)


def _request_for_files(opened: Project | None, given: Collection[str]) -> TvcmError | None:
    if opened is None or not (role := next((one for one in TABLES if one in opened.files and one not in given), "")):
        return None
    what = {"visits": "visits", "subject_table": "subjects", "change_table": "changes"}[role]
    return TvcmError(f'The project was saved without its data. Upload its {what}, "{opened.files[role][0]}".', role)


def _open(workspace: Workspace, opened: Project, files: Data, progress: Progress) -> None:
    data, history = files.read(part(progress, 0, 0.2)), History(opened.fits)
    entry, history.beside = opened.shown_fit, history.find(opened.beside)
    differences = saved.checksum_warnings(opened.checksums, {r: s.checksum for r, s in data.sources.items()})
    try:
        shown = _again(workspace, data, entry, entry.asked.display, part(progress, 0.2, 0.7))
        if history.beside and history.beside is not entry:
            history.beside.results = _results(data, history.beside, shown.results.model, part(progress, 0.7, 1))
    except TvcmError as error:
        advice = " Open the project again, and upload the data that it was saved with." if differences else ""
        raise TvcmError(error.text + advice) from None
    kept = tuple(T for T in shown.display.slices if opened.picked != T)
    shown = replace(shown, warnings=differences, picked=opened.picked, kept=kept[:MOST_KEPT])
    with _committing(workspace, progress):
        _adopt(workspace, data, form.from_request(entry.asked, data.tables.columns))
        workspace.start_afresh()
        workspace.history, workspace.pools_measurements = history, True
        workspace.show(shown)
        workspace.view |= opened.view
        workspace.go_to = workspace.view["place"]


def _results(data: Data, entry: Entry, model: Model | None, progress: Progress) -> Results:
    return entry.results or analyse(data.tables, replace(entry.asked, smoothing=entry.smoothing), progress, model)


def _again(workspace: Workspace, data: Data, entry: Entry, display: Display, progress: Progress) -> Shown:
    model = known_model(workspace, entry.asked.data) if data is workspace.data else None
    return _drawn(Shown(_results(data, entry, model, part(progress, 0, 0.9)), data, entry.asked, display), progress)


def bring_back(workspace: Workspace, entry: Entry) -> None:
    data, before = workspace.data, workspace.fitted()

    def work(progress: Progress) -> None:
        shown = _again(workspace, data, entry, named_as_now(entry, before.request), progress)
        shown.warnings += [one for one in before.warnings if one.kind == "checksum"]
        with _committing(workspace, progress):
            _adopt(workspace, data, form.from_request(replace(entry.asked, display=shown.display), data.tables.columns))
            if workspace.history.beside is entry:  # the two change places
                workspace.history.beside = None if entry is workspace.entry else workspace.entry
            workspace.show(shown)

    _start(workspace, work, 0 if entry.results else _fit_bytes(data, entry.asked))


def lay_beside(workspace: Workspace, entry: Entry | None) -> None:
    data = workspace.data

    def work(progress: Progress) -> None:
        results = _results(data, entry, known_model(workspace, entry.asked.data), progress) if entry else None
        with _committing(workspace, progress):
            if entry:
                entry.results = results
            workspace.history.beside = entry
            workspace.changed("display")

    if entry is None or entry.results:  # at once, and without disturbing a fit that is under way
        work(silent)
    else:
        _start(workspace, work, _fit_bytes(data, entry.asked))


def load_settings(workspace: Workspace, content: bytes) -> None:
    asked, checksums = saved.load(content)
    files = _read_as_saved(workspace.data, asked)

    def work(progress: Progress) -> None:
        data = files.read(part(progress, 0, 0.2))
        values = form.from_request(asked, data.tables.columns)
        now = {role: source.checksum for role, source in data.sources.items()}
        differences = saved.checksum_warnings(checksums, now)
        try:
            shown = _fit(workspace, data, form.to_request(values, data), part(progress, 0.2, 1), asked.display)
        except TvcmError as error:
            advice = " Upload the data that the settings were saved with, then load them." if differences else ""
            raise TvcmError(error.text + advice) from None
        shown.warnings[:0] = differences
        with _committing(workspace, progress):
            _adopt(workspace, data, values)
            _show(workspace, shown)

    _start(workspace, work, _fit_bytes(files, asked) if files is workspace.data else 0)


def fit(workspace: Workspace) -> None:
    data, workspace.awaited = workspace.data, None
    try:
        if workspace.pending and workspace.active(SIDEBAR):
            raise TvcmError("A file is still being read. Press Fit when it is done, or cancel it.")
        asked = form.to_request(workspace.form, data)
    except TvcmError as error:
        workspace.say(error)
        return

    def work(progress: Progress) -> None:
        if not workspace.pools_measurements and (question := naming.which_measurement(data.tables, asked.data)):
            raise question
        shown = _fit(workspace, data, asked, progress)
        with _committing(workspace, progress):
            _show(workspace, shown)

    with workspace.lock:
        _start(workspace, work, _fit_bytes(data, asked))
        for job in workspace.active(SIDEBAR) if workspace.message is None else ():
            job.about = asked


def cancel(workspace: Workspace, kind: str) -> None:
    """Each kind of job has a part of the page by the same name, which is then drawn again.

    A fit leaves the sidebar as it was. Drawing that again would lose a press of Fit that came meanwhile.
    """
    with workspace.lock:
        jobs = workspace.active(kind)
        workspace.cancel(kind)
        if not (jobs and all(isinstance(job.about, Request) for job in jobs)):
            workspace.changed(kind)


def answer(workspace: Workspace, choice: int) -> None:
    """Take one of the choices that the message offers, and go on."""
    error = workspace.message
    if error and error.option:
        value = error.choices[choice][0]
        if workspace.pending:
            load(workspace, workspace.pending.with_option(error.option, value))
            return
        if not naming.asks_for_measurement(error):
            workspace.form[error.option] = [value] if error.option == "event" else value
        elif value == naming.ALL_TOGETHER:
            workspace.pools_measurements = True
        else:
            workspace.form["keep"] = [*(workspace.form.get("keep") or ()), value]
        workspace.changed("sidebar")
    fit(workspace)


def mend(workspace: Workspace, remedy: Remedy) -> None:
    workspace.form = form.remedied(workspace.form, workspace.data, remedy)
    workspace.changed("sidebar")
    fit(workspace)


def _fit_bytes(data: Data, asked: Request) -> int:
    """A first guess from the tables. The job reserves more once it knows its days, rows and terms."""
    return 2 * working_bytes(len(data.tables.visits.frame), len(asked.data.covariates) + 1, grids=False)


def _fit(workspace: Workspace, data: Data, asked: Request, progress: Progress, display: Display | None = None) -> Shown:
    """With a `display`, the request is an example's or a saved one, and is followed to the letter."""
    before = workspace.shown if data is workspace.data else None
    earlier = known_model(workspace, asked.data) if data is workspace.data else None
    results = analyse(data.tables, asked, part(progress, 0, 0.8), earlier)
    notes, warnings = list[str](), list[Note]()
    if display is None:
        results, notes = _with_room_in_the_grid(results, part(progress, 0.8, 0.9))
        warnings += _set_aside(workspace.form, results.smoothing.method)
    if display is None and before:
        display = replace(before.display.carried(before.results.model.data, asked.data), level=asked.display.level)
        if before.results.model.terms != results.model.terms:  # other rows can bring other levels
            display = replace(display, profiles=())
        if before.display.response_label == naming.response_label(data.tables, before.results.model.data):
            display = replace(display, response_label="")  # other rows can be of another measurement
        named = naming.with_default_names(display, results.model)
        shown = Shown(results, data, asked, named, warnings, notes, before.picked, before.kept)
    else:
        shown = Shown(
            results, data, asked, display or naming.with_default_names(asked.display, results.model), warnings, notes
        )
    return _drawn(shown, progress)


def _drawn(shown: Shown, progress: Progress) -> Shown:
    """All of this is kept, so the page then draws at once. A saved profile that does not suit the data fails here."""
    for event_time in shown.display.slices:
        progress(0.9, "Drawing")
        replace(shown.gallery, display=replace(shown.display, slices=(event_time,))).slices(True, "response")
    progress(0.95, "Checking the fit")
    shown.gallery.warnings()
    return shown


def _set_aside(values: form.Form, method: str) -> list[Note]:
    """What the sidebar holds but this method cannot follow. The working correlation is only a means to an end."""
    unserved = [one for one in SETTINGS.values() if one.needs and not (one.serves(method) or one.follows_method)]
    unused = [f"“{one.label}”" for one in unserved if values.get(one.name) and values[one.name] != one.default]
    text = f"This fit goes without what is set under {' and '.join(unused)}. Only the adaptive method follows that."
    return [Note("no_effect", text, (USE_ADAPTIVE,))] if unused else []


def _with_room_in_the_grid(results: Results, progress: Progress) -> tuple[Results, list[str]]:
    """A grid that the visitor typed is left as it is."""
    notes = []
    for _ in range(_MOST_EXTENSIONS if results.smoothing.grid is None else 0):
        if results.kernel and results.search and results.search.at_an_end and not results.kernel.is_flat:
            longer = replace(results.smoothing, grid=extended_grid(results.search))
            results = Results.of(results.model, longer, progress)
            notes = ["The default grid of bandwidths was extended, because the best one lay at its end."]
    return results, notes


def known_model(workspace: Workspace, options: DataOptions) -> Model | None:
    """Of the present data read in this way, if a fit or the Data tab has already made it."""
    looked, shown = workspace.extras.get("cohort"), workspace.shown
    models = [shown and shown.results.model, looked and looked.value]
    return next((model for model in models if model and model.data == options), None)


def _show(workspace: Workspace, shown: Shown) -> None:
    if workspace.view["place"] == "data" or workspace.shown is None:
        workspace.go_to = "slices"
    workspace.show(shown)


def extra(
    workspace: Workspace, jobs: dict[str, Job], name: str, work: Callable[[Progress], object], about: object = None
) -> Job:
    """Work that a panel needs before it can draw. It runs once, and again when what it is `about` changes."""
    with workspace.lock:
        if (job := jobs.get(name)) is not None and job.about == about:
            return job
        shown = workspace.shown
        memory = working_bytes(len(shown.results.estimator.visits.time), 1, grids=False) if shown else 0
        try:
            job = workspace.start(f"extra:{name}", work, lambda _: workspace.changed("extra"), memory)
        except TvcmError as error:
            job = Job.refused(error)
        jobs[name], job.about = job, about
    job.ended.wait(0.2)  # small cohorts then need no second round trip
    return job


def start_study(workspace: Workspace, slot: str, study: Study, scheduler: str | None) -> None:
    def work(progress: Progress) -> None:
        drawn = 0.0
        for tally in run_study(study, scheduler, progress=progress):
            with _committing(workspace, lambda *_: progress(0, "")):
                workspace.studies[slot] = tally
            if time.monotonic() - drawn > 1:
                drawn = time.monotonic()
                workspace.changed("study")

    def ended(job: Job) -> None:
        workspace.study_error = job.error
        workspace.changed("study")

    with workspace.lock:
        workspace.used = True
        workspace.start(f"study:{slot}", work, ended, 6000 * study.n)
        workspace.studies.pop(slot, None)
        workspace.study_error = None
        workspace.changed("study")
