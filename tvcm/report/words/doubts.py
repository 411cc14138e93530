"""The checks' warnings."""

import numpy as np

from tvcm.analysis import evidence
from tvcm.analysis.results import Results
from tvcm.inference.checks import Leverage, Misfit
from tvcm.report.words.methods import USE_ADAPTIVE
from tvcm.report.words.names import Names, number
from tvcm.report.words.sentences import place
from tvcm.request.notes import Note


def misfit_warnings(results: Results, names: Names) -> list[Note]:
    if not (found := evidence.misfits(results)):
        return []
    what = results.measures[0].name.partition(",")[0].replace("back-transformed", "back-transformed mean")
    where = " ".join(_misfit(one, what, results, names) for one in found)
    if results.kernel:
        advice = "One bandwidth cannot follow a change this fast. Use the adaptive method."
        return [Note("misfit", f"The fit departs from the observed means. {where} {advice}", (USE_ADAPTIVE,))]
    advice = (
        "Compare it with the observed means before you quote it there. Let more effects vary, or try a transform or "
        "another family. Visits that are made because a subject is ill can also cause this."
    )
    return [Note("misfit", f"The fit departs from the observed means. {where} {advice}")]


def _misfit(one: Misfit, what: str, results: Results, names: Names) -> str:
    observed, fitted = evidence.carried(results, np.array([one.observed, one.fitted]), "response")
    edge = "entry" if one.edge == "entry" else names.the_event
    side = "after" if one.edge == "entry" else "before"
    when = f"About {names.spoken(one.distance)} {side} {edge}" if one.distance else f"At {edge}"
    return (
        f"{when}{f', for {one.group},' if one.group else ''} the observed {what} is "
        f"{number(observed)} and the fitted one {number(fitted)} ({one.subjects:,} subjects)."
    )


def influence_warnings(found: Leverage | None, results: Results, names: Names) -> list[Note]:
    if found is None:
        return []
    text = (
        f"One subject moves the curve of {names.terms.get(found.curve, found.curve)} by more than its standard error: "
        f"by {number(found.standard_errors, 2)} times the error that the others give, "
        f"{place(found.time, found.time_to_event, names)}. Check that subject's values, and fit again without them."
    )
    return [Note("influence", text, confidential=f"The subject's id is {results.model.ids[found.subject]}.")]
