"""What a visitor can set going. Each action changes the workspace only when it has fully succeeded."""

import contextlib
import time
from collections.abc import Callable, Iterator
from dataclasses import replace

from tvcm.analysis.model import Model
from tvcm.analysis.results import Results
from tvcm.analysis.run import analyse
from tvcm.dashboard.state import form, naming
from tvcm.dashboard.state.examples import EXAMPLES, Examples
from tvcm.dashboard.state.jobs import Job
from tvcm.dashboard.state.uploads import Data, Upload
from tvcm.dashboard.state.workspace import Shown, Workspace
from tvcm.errors import TvcmError
from tvcm.estimators.kernel.estimator import extended_grid
from tvcm.estimators.kernel.local_fit import working_bytes
from tvcm.report.words.methods import USE_ADAPTIVE
from tvcm.request import saved
from tvcm.request.data import DataOptions
from tvcm.request.display import Display
from tvcm.request.notes import Note
from tvcm.request.request import SETTINGS, Request
from tvcm.runtime.progress import Progress, part
from tvcm.simulation.study import Study, run_study

RAIL = "sidebar"  # reading and fitting share this key, so the later one replaces the earlier
_BYTES_PER_FILE_BYTE = 3
_MOST_EXTENSIONS = 2
_TIMED_VIEWS = ("answers", "contrast", "lived")  # choices that may not suit other rows, units or covariates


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
        if workspace.active(RAIL):  # it may be opening an example, which the sidebar already names
            workspace.changed("sidebar")
        try:
            workspace.start(RAIL, work, ended, memory)
        except TvcmError as error:
            workspace.pending = None
            workspace.say(error)
        workspace.discard(earlier, files)


def add_file(workspace: Workspace, role: str, source: Upload) -> None:
    """New visits start afresh, so that no table left from another cohort is joined to them."""
    earlier = workspace.pending or workspace.data
    load(
        workspace,
        Data({role: source}) if role == "visits" else replace(earlier, sources={**earlier.sources, role: source}),
    )


def load(workspace: Workspace, files: Data) -> None:
    def work(progress: Progress) -> None:
        data = files.read(progress)
        values = form.for_new_data(data, workspace.data, workspace.form)
        question = None
        with contextlib.suppress(TvcmError):  # roles may still be missing
            question = naming.which_measurement(data.tables, form.to_request(values, data).data)
        with _committing(workspace, progress):
            _adopt(workspace, data, values)
            workspace.say(question)

    _start(workspace, work, _BYTES_PER_FILE_BYTE * files.unread_bytes(), files)


def _adopt(workspace: Workspace, data: Data, values: form.Form) -> None:
    earlier, workspace.data, workspace.form, workspace.pending = workspace.data, data, values, None
    if data is not earlier:
        workspace.cancel("extra")
        workspace.shown, workspace.pinned, workspace.extras, workspace.pools_measurements = None, None, {}, False
        workspace.view["go_to"] = "data"
        workspace.changed("result")
    workspace.discard(earlier)
    workspace.say(None)
    workspace.changed("sidebar")


def open_example(workspace: Workspace, examples: Examples, key: str) -> None:
    example = EXAMPLES[key]

    def work(progress: Progress) -> None:
        data = examples.data(key)
        shown = _fit(workspace, data, example.request, progress, example.request.display)
        shown.view |= example.view
        with _committing(workspace, progress):
            _adopt(workspace, data, form.from_request(example.request, data.tables.columns))
            _show(workspace, shown)

    _start(workspace, work, 0)


def load_settings(workspace: Workspace, content: bytes) -> None:
    asked, checksums = saved.load(content)
    files = workspace.data
    for option in files.file_options if not files.example else ():
        files = files.with_option(option, getattr(asked.data, option))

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
    data = workspace.data
    try:
        if workspace.pending and workspace.active(RAIL):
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

    _start(workspace, work, _fit_bytes(data, asked))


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
        is_plain = workspace.form.get("family") == "gaussian" and not workspace.form.get("effects")
        if not (is_plain or SETTINGS["family"].serves(results.smoothing.method)):
            text = "This method fits the mean itself, and lets every effect vary."
            text += " Only the adaptive one has families and kinds of effect."
            warnings.append(Note("no_effect", text, (USE_ADAPTIVE,)))
    if display is None and before:
        display = replace(before.display.carried(before.results.model.data, asked.data), level=asked.display.level)
        if before.results.model.terms != results.model.terms:  # other rows can bring other levels
            display = replace(display, profiles=())
        if before.display.response_label == naming.response_label(data.tables, before.results.model.data):
            display = replace(display, response_label="")  # other rows can be of another measurement
        lost = _TIMED_VIEWS if before.results.model is not results.model else ()
        view = {name: choice for name, choice in before.view.items() if name not in lost}
        named = naming.with_default_names(display, results.model)
        shown = Shown(results, data, asked, named, warnings, notes, before.picked, before.kept, view)
    else:
        shown = Shown(
            results, data, asked, display or naming.with_default_names(asked.display, results.model), warnings, notes
        )
    # All of this is kept, so the page then draws at once. A saved profile that does not suit these data fails here.
    for event_time in shown.display.slices:
        progress(0.9, "Drawing")
        replace(shown.gallery, display=replace(shown.display, slices=(event_time,))).slices(True, "response")
    progress(0.95, "Checking the fit")
    shown.gallery.warnings()
    return shown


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
    workspace.cancel("extra")
    if workspace.view.get("tab") == "data" or workspace.shown is None:
        workspace.view["go_to"] = "trajectories"
    workspace.shown = shown
    workspace.extras.pop("cohort", None)
    workspace.changed("result")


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
        workspace.view["study_error"] = job.error
        workspace.changed("study")

    with workspace.lock:
        workspace.used = True
        workspace.start(f"study:{slot}", work, ended, 6000 * study.n)
        workspace.studies.pop(slot, None)
        workspace.view["study_error"] = None
        workspace.changed("study")
